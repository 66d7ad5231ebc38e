"""Signals, fork and exit, each in a process of its own."""

import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from vrp import Endpoint


def run(program: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=20, check=True)


@pytest.mark.parametrize("wait", [
    "e.receive()", "e.send(peer, b'')", "e.post(peer, bytes(1000))", "pending.wait()", "e.close(100)", "e.events().receive()",
    "asyncio.run(vrp.aio.Endpoint('127.0.0.1:0').receive())",
    "vrp.Endpoint('127.0.0.1:0', peer_timeout=0.5).post(peer, b''); e.receive()",
])
def test_ctrl_c(nobody: str, wait: str) -> None:
    program = f"""
import asyncio, signal, vrp, vrp.aio
signal.signal(signal.SIGINT, signal.default_int_handler)
peer = {nobody!r}
with vrp.Endpoint("127.0.0.1:0", send_buffer=1000, peer_timeout=100) as e:
    pending = e.post(peer, bytes(1000))
    try:
        print(flush=True)
        {wait}
    finally:
        pending.cancel()
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            child.stdout.readline()
            time.sleep(0.1)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=10)[1].endswith("KeyboardInterrupt\n")
        finally:
            child.kill()


def test_a_second_ctrl_c_ends_the_grace_and_tells_of_the_loss(nobody: str) -> None:
    result = run(f"""
import signal, vrp
signal.signal(signal.SIGALRM, signal.default_int_handler)
try:
    with vrp.Endpoint("127.0.0.1:0") as e:
        e.post({nobody!r}, b"x")
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        raise KeyboardInterrupt
except KeyboardInterrupt:
    pass
""")
    assert "closing was cut short" in result.stderr


def test_a_forked_child_does_not_keep_the_port() -> None:
    run("""
import multiprocessing, vrp
e = vrp.Endpoint("127.0.0.1:0")
with multiprocessing.get_context("fork").Pool(1) as pool:
    pool.apply(abs, [1])
    e.send(e.address, b"")
    e.close()
    vrp.Endpoint(e.address).close()
""")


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


def test_an_earlier_atexit_handler_may_post(b: Endpoint) -> None:
    result = run(f"""
import atexit
atexit.register(lambda: e.post({b.address!r}, bytes(5_000_000)))
import vrp
e = vrp.Endpoint("127.0.0.1:0")
""")
    assert (len(b.receive(0).data), result.stderr) == (5_000_000, "")


@pytest.mark.parametrize(("method", "on_import"), [("fork", False), ("forkserver", False), ("forkserver", True), ("spawn", False)])
def test_a_workers_exit_delivers_what_its_threads_posted(b: Endpoint, tmp_path: Path, method: str, on_import: bool) -> None:
    (tmp_path / "program.py").write_text(f"""
import multiprocessing, threading, vrp
e = vrp.Endpoint("127.0.0.1:0") if {on_import} and __name__ != "__main__" else None

def work():
    global e
    e = e or vrp.Endpoint("127.0.0.1:0")
    threading.Timer(0.05, e.post, [{b.address!r}, bytes(5_000_000)]).start()

if __name__ == "__main__":
    context = multiprocessing.get_context({method!r})
    context.set_forkserver_preload([])
    context.Process(target=work).start()
""")
    subprocess.run([sys.executable, tmp_path / "program.py"], timeout=20, check=True)
    assert len(b.receive(0).data) == 5_000_000
