import array
import copy
import errno
import gc
import pickle
import select
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import vrp
from vrp import Endpoint

GRID = np.arange(12, dtype="u2").reshape(3, 4)


@pytest.mark.parametrize("data", [b"", b"ab", bytearray(b"ab"), memoryview(b"abcd")[::2], array.array("d", [1.5]), GRID, GRID.T, GRID[:0]])
def test_any_buffer_is_sent(a: Endpoint, b: Endpoint, data: Any) -> None:
    receipt = a.send(b.address, data)
    message = b.receive(timeout=5)
    assert (message.data, message.holes, message.peer) == (memoryview(data).tobytes(), [], a.address)
    assert (receipt.holes, receipt.session) == ([], a.stats(b.address).session)


def test_names_and_pairs_are_peers(a: Endpoint, b: Endpoint) -> None:
    port = int(b.address.split(":")[1])
    assert a.resolve(f"localhost:{port}") == b.address
    for pending in a.broadcast([("localhost", port), ("127.0.0.1", port)], b"x"):
        pending.wait(5)
    assert b.stats().frames_received == 2


@pytest.mark.parametrize("terms", [
    {"max_loss": 2}, {"channel": 65536}, {"priority": 256}, {"unit": -1}, {"unit": 2**64}, {"critical": [(0, 9)]}, {"lifetime": -1},
    {"timeout": -1}, {"timeout": float("nan")}, {"to": " "}, {"to": ""}, {"once": True}, {"latest": True, "ordered": True},
])
def test_bad_values(a: Endpoint, b: Endpoint, terms: Any) -> None:
    with pytest.raises(vrp.Invalid):
        a.send(b.address, b"data", **terms)
    assert b.try_receive() is None


@pytest.mark.parametrize(("data", "terms"), [("text", {}), (np.array([None]), {}), (b"", {"size": 9}), (b"", {"unit": 1.5})])
def test_bad_types(a: Endpoint, data: Any, terms: Any) -> None:
    with pytest.raises(TypeError):
        a.send(a.address, data, **terms)


@pytest.mark.parametrize("config", [
    {"key": b""}, {"key": None}, {"key_file": None}, {"key_file": ""}, {"key_file": "a\0b"}, {"kye": b""}, {"plaintext": "false"},
])
def test_a_missing_key_never_means_no_key(config: Any) -> None:
    with pytest.raises((vrp.Error, TypeError)):
        Endpoint("127.0.0.1:0", **config)


def test_none_is_the_default_but_for_keys() -> None:
    with Endpoint("127.0.0.1:0", via=None, peer_timeout=None, trust_file=None) as a:
        a.send(a.address, b"", lifetime=None, critical=None, channel=None)
        with pytest.raises(TypeError, match="to is None"):
            a.send(a.address, b"", to=None)
    for name in ("key", "key_file", "private_key_file"):
        with pytest.raises(TypeError, match=f"{name} is None"):
            Endpoint("127.0.0.1:0", **{name: None})


@pytest.mark.parametrize(("setting", "file"), [("key_file", "id"), ("private_key_file", "id.pub"), ("trust_file", "id")])
def test_the_wrong_key_file_is_named(tmp_path: Path, setting: str, file: str) -> None:
    vrp.create_identity(tmp_path / "id")
    with pytest.raises(vrp.Invalid, match=f"config.{setting} .*{tmp_path / file}"):
        Endpoint("127.0.0.1:0", **{"private_key_file": tmp_path / "id", setting: tmp_path / file})


def test_system_failures_have_an_errno(a: Endpoint, tmp_path: Path) -> None:
    with pytest.raises(OSError) as caught:
        Endpoint(a.address)
    assert pickle.loads(pickle.dumps(caught.value)).errno == errno.EADDRINUSE
    with pytest.raises(OSError, match="key_file") as caught:
        Endpoint("127.0.0.1:0", key_file=tmp_path / "none")
    assert caught.value.errno == errno.ENOENT


def test_releasing_runs_no_python_code_that_could_ignore_an_interrupt(a: Endpoint, b: Endpoint) -> None:
    held, called = [a.post(b.address, b"x"), b.receive(5), b.open_channel(), b.events()], []
    sys.setprofile(lambda frame, event, _: event == "call" and called.append(frame.f_code.co_name))
    held.clear()
    sys.setprofile(None)
    assert called == []


def test_an_interrupt_takes_no_message(a: Endpoint, b: Endpoint) -> None:
    def interrupt(_: int, frame: Any) -> None:
        if frame.f_globals["__name__"].startswith("vrp."):
            raise KeyboardInterrupt

    for pending in [a.post(b.address, i.to_bytes(2, "big"), ordered=True) for i in range(5000)]:
        pending.wait(5)
    b.close()
    got, interrupts, usual = [], 0, signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.0003, 0.0003)
    try:
        while True:
            try:
                for message in b:
                    got.append(int.from_bytes(message.data, "big"))
                break
            except KeyboardInterrupt:
                interrupts += 1
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)
    assert interrupts and got == list(range(5000))


def test_views_outlive_their_message_and_endpoint(a: Endpoint) -> None:
    with Endpoint("127.0.0.1:0") as b:
        a.send(b.address, b"\1" * 100_000)
        message = b.receive()
        view = np.frombuffer(message.data, "u1")[10:]
        message.data[10] = 2
        assert view[0] == 2, "it is no copy"
        del message
        gc.collect()
        for _ in range(50):  # these would reuse its memory
            a.send(b.address, bytes(100_000))
            b.receive()
    del b
    gc.collect()
    assert view[1:].all()


def test_a_message_is_released_with_its_last_view(a: Endpoint, b: Endpoint) -> None:
    a.send(b.address, b"x")
    message = b.receive()
    handle, view = message.data.obj.owner.handle, message.data[:]
    del message
    assert "is not" in str(vrp._c.attempt("cancel", handle))
    del view
    assert "released" in str(vrp._c.attempt("cancel", handle))


def test_data_is_free_after_the_call(a: Endpoint, b: Endpoint, nobody: str) -> None:
    data = bytearray(b"\1" * 1_000_000)
    a.post(b.address, data)
    data[:] = bytes(2_000_000)
    assert b.receive(5).data == b"\1" * 1_000_000
    with pytest.raises(vrp.Timeout) as caught:
        a.send(nobody, data, timeout=0.01)
    data.clear()
    assert not caught.value.maybe_delivered
    assert a.stats(nobody).frames_pending == 0


def test_posts_that_wait_for_room_keep_their_order(b: Endpoint) -> None:
    with Endpoint("127.0.0.1:0", send_buffer=100_000) as a:
        for i in range(50):
            a.post(b.address, bytes([i]) * 60_000, ordered=True)
    assert [(m.data[0], m.skipped) for m in iter(b.try_receive, None)] == [(i, 0) for i in range(50)]


def test_close_tells_of_lost_frames(nobody: str) -> None:
    a = Endpoint("127.0.0.1:0", send_buffer=1000)
    pending = a.post(nobody, bytes(1000))
    with pytest.raises(vrp.Timeout):
        pending.wait(0.01)
    with pytest.raises(vrp.NoRoom):
        a.post(nobody, bytes(1000), no_wait=True)
    with pytest.raises(vrp.Timeout):
        a.post(nobody, bytes(1000), timeout=0.01)
    with pytest.raises(vrp.Error) as caught:
        a.close(timeout=0.01)
    assert pickle.loads(pickle.dumps(caught.value)).maybe_delivered
    a.close()


def test_ctrl_c_leaves_frames_their_grace(b: Endpoint) -> None:
    with pytest.raises(KeyboardInterrupt), Endpoint("127.0.0.1:0") as a:
        a.post(b.address, bytes(5_000_000))
        raise KeyboardInterrupt
    assert len(b.receive(0).data) == 5_000_000


def test_a_loss_behind_another_exception_is_a_warning(b: Endpoint) -> None:
    with pytest.warns(RuntimeWarning, match="1 of the frames"), pytest.raises(KeyError), Endpoint("127.0.0.1:0") as a:
        a.post(b.address, b"", channel=7)
        raise KeyError


def test_a_closed_endpoint(a: Endpoint, b: Endpoint) -> None:
    a.send(b.address, b"last")
    b.close()
    assert [bytes(m.data) for m in b] == [b"last"]
    for use in (b.receive, lambda: b.send(a.address, b""), lambda: b.post(a.address, b""), b.open_channel, b.events().receive):
        with pytest.raises(vrp.Closed):
            use()
    with pytest.raises(TypeError):
        copy.copy(b)


def test_threads_share_endpoints_until_they_close(a: Endpoint, b: Endpoint) -> None:
    with ThreadPoolExecutor(8) as pool:
        readers = [pool.submit(lambda: [m.data[0] for m in b]) for _ in range(4)]
        list(pool.map(lambda i: a.send(b.address, bytes([i])), range(256)))
        b.close()
        assert sorted(i for reader in readers for i in reader.result(5)) == list(range(256))


def test_waiting_for_a_latest_frame_does_not_keep_an_old_one(a: Endpoint, b: Endpoint) -> None:
    assert select.select([b], [], [], 0)[0] == []
    for data in (b"old", b"new"):
        a.send(b.address, data, latest=True)
        assert select.select([b], [], [], 5)[0] == [b]
    assert b.receive().data == b"new"
    assert select.select([b], [], [], 0)[0] == []
    with pytest.raises(TimeoutError):
        b.receive(timeout=0.01)


def test_channels_watches_and_events(a: Endpoint, b: Endpoint) -> None:
    with b.events() as events:
        with pytest.raises(vrp.NoChannel):
            a.send(b.address, b"", channel=7)
        with b.open_channel(7) as channel:
            with pytest.raises(vrp.ChannelInUse):
                b.open_channel(7)
            a.send(b.address, b"x", channel=7)
            channel.watch(channel.receive(5).session)
            gc.collect()
            closer = threading.Timer(0.01, a.close)
            closer.start()
            assert isinstance(channel.receive(5).end, vrp.PeerClosed)
            closer.join()
        assert [(e.state, e.peer) for e in (events.receive(5), events.receive(5))] == [("connected", a.address), ("closed", a.address)]


def test_every_event_that_waits_can_be_had_at_once(b: Endpoint) -> None:
    events = b.events()
    for _ in range(20):
        with Endpoint("127.0.0.1:0") as a:
            a.send(b.address, b"")
    time.sleep(0.2)
    assert len(list(iter(events.try_receive, None))) == 40


def test_watching_for_each_frame_brings_one_end(a: Endpoint, b: Endpoint) -> None:
    for _ in range(3):
        a.send(b.address, b"")
    with b.events() as events:
        a.close()
        events.receive(5)
    for _ in range(3):
        b.watch(b.receive(0).session)
    assert [type(m.end) for m in iter(b.try_receive, None)] == [vrp.PeerClosed]


def test_keys(tmp_path: Path, b: Endpoint) -> None:
    vrp.create_key(tmp_path / "key")
    with Endpoint("127.0.0.1:0", key_file=tmp_path / "key", peer_timeout=0.5) as keyed:
        keyed.send(keyed.address, b"")
        with pytest.raises((vrp.KeyMismatch, vrp.PeerSilent)):
            keyed.send(b.address, b"")


def test_identities(tmp_path: Path) -> None:
    first, second = vrp.create_identity(tmp_path / "1"), vrp.create_identity(tmp_path / "2")
    with (
        Endpoint("127.0.0.1:0", private_key_file=tmp_path / "1", trust_file=tmp_path / "2.pub", peer_timeout=1) as a,
        Endpoint("127.0.0.1:0", private_key_file=tmp_path / "2") as b,
    ):
        b.trust((tmp_path / "1.pub").read_text())
        a.send(b.address, b"", to=second)
        assert b.receive().identity == first == a.identity
        a.revoke(second)
        with pytest.raises(vrp.Untrusted):
            a.send(b.address, b"")


def test_holes_at_a_go_peer(a: Endpoint, lossy_go_peer: str) -> None:
    sent = np.random.default_rng(1).integers(1, 256, 300_000, "u1")
    receipt = a.send(lossy_go_peer, sent, max_loss=0.25, unit=100, critical=[(0, 5000)], timeout=20)
    assert 0 < receipt.lost == sum(end - start for start, end in receipt.holes) <= 75_000
    for start, end in receipt.holes:
        assert start >= 5000 and start % 100 == end % 100 == 0
        sent[start:end] = 0
    assert a.receive(20).data == sent.tobytes()
