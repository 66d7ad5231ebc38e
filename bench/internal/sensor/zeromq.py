"""ZeroMQ as a sensor.Program: see program.go."""

import sys

import zmq


def newest_only(kind: int) -> zmq.Socket:
    socket = zmq.Context.instance().socket(kind)
    socket.conflate = True
    socket.linger = 0
    return socket


def publish(size: str, *addresses: str) -> None:
    sockets = [newest_only(zmq.PUSH) for _ in addresses]
    for socket, address in zip(sockets, addresses, strict=True):
        socket.immediate = True  # so that it is writable only once connected
        socket.connect(f"tcp://{address}")
        socket.poll(flags=zmq.POLLOUT)
    points = bytes(int(size) - 4)
    print("ready", flush=True)
    for line in sys.stdin:
        scan = int(line).to_bytes(4, "big") + points
        for socket in sockets:
            socket.send(scan, copy=False)


def subscribe(host: str) -> None:
    socket = newest_only(zmq.PULL)
    socket.bind(f"tcp://{host}:*")
    print(socket.last_endpoint.decode().removeprefix("tcp://"), flush=True)
    while True:
        scan = socket.recv(copy=False)
        print(int.from_bytes(scan.buffer[:4], "big"), 0, flush=True)


{"check": zmq.zmq_version, "publish": publish, "subscribe": subscribe}[sys.argv[1]](*sys.argv[2:])
