"""vrp's Python package as a sensor.Program: see program.go. Its first argument is the frames' terms, in JSON."""

import json
import sys

import vrp


def publish(size: str, *addresses: str) -> None:
    terms, scan = json.loads(sys.argv[1]), bytearray(int(size))
    with vrp.Endpoint() as endpoint:
        print("ready", flush=True)
        for line in sys.stdin:
            scan[:4] = int(line).to_bytes(4, "big")
            if terms["latest"]:
                endpoint.broadcast(addresses, scan, **terms)
            else:  # each frame matters, so it waits for room
                for address in addresses:
                    endpoint.post(address, scan, **terms)


def subscribe(host: str) -> None:
    with vrp.Endpoint((host, 0)) as endpoint:
        print(endpoint.address, flush=True)
        for scan in endpoint:
            print(int.from_bytes(scan.data[:4], "big"), sum(end - start for start, end in scan.holes), flush=True)


{"publish": publish, "subscribe": subscribe}[sys.argv[2]](*sys.argv[3:])
