"""Signals, fork and exit, each in a process of its own."""

import signal
import subprocess
import sys
import time

import pytest

from vrp import Endpoint


def run(program: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=20, check=True)


@pytest.mark.parametrize("wait", [
    "e.receive()", "e.send(peer, b'')", "e.post(peer, bytes(1000))", "pending.wait()", "e.close(100)", "e.events().receive()",
    "asyncio.run(vrp.aio.Endpoint('127.0.0.1:0').receive())",
])
def test_ctrl_c(nobody: str, wait: str) -> None:
    program = f"""
import asyncio, signal, vrp, vrp.aio
signal.signal(signal.SIGINT, signal.default_int_handler)
peer = {nobody!r}
with vrp.Endpoint("127.0.0.1:0", send_buffer=1000, peer_timeout=100) as e:
    pending = e.post(peer, bytes(1000))
    print(flush=True)
    {wait}
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            child.stdout.readline()
            time.sleep(0.1)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=10)[1].endswith("KeyboardInterrupt\n")
        finally:
            child.kill()


def test_fork_works_before_first_use_and_names_spawn_after() -> None:
    result = run("""
import os, sys, vrp

def in_child(use):
    if os.fork() == 0:
        try:
            use()
            print("worked")
        except vrp.Forked as error:
            print("spawn" in str(error))
        sys.exit()
    assert os.wait()[1] == 0

in_child(lambda: vrp.Endpoint("127.0.0.1:0").close())
e = vrp.Endpoint("127.0.0.1:0")
for use in (lambda: vrp.Endpoint("127.0.0.1:0"), e.receive, lambda: e.send(e.address, b""), e.close):
    in_child(use)
e.send(e.address, b"")
""")
    assert result.stdout.split() == ["worked", "True", "True", "True", "True"]
    assert "Traceback" not in result.stderr


def test_exit_delivers_what_was_posted(b: Endpoint) -> None:
    result = run(f"import vrp; e = vrp.Endpoint('127.0.0.1:0'); p = e.post({b.address!r}, bytes(5_000_000))")
    assert (len(b.receive(0).data), result.stderr) == (5_000_000, "")
