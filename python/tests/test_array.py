import json
import pickle
from typing import Any

import numpy as np
import pytest

import vrp
from vrp import Endpoint

POINT = np.dtype([("xyz", "<f4", 3), ("größe", "u1"), ("more", [("t", ">u8")])], align=True)


@pytest.mark.parametrize("max_loss", [0, 0.5])
@pytest.mark.parametrize("sent", [
    np.arange(600, dtype=">i4").reshape(10, 20, 3), np.arange(12.0).reshape(3, 4).T, np.array(7), np.zeros((0, 3)), np.zeros((3, 0)),
    np.ones(100, POINT), np.array(["a", "bc"]), np.arange(3).astype("datetime64[ms]"),
])
def test_type_and_shape_arrive(a: Endpoint, b: Endpoint, sent: Any, max_loss: float) -> None:
    a.send(b.address, vrp.Array(sent), max_loss=max_loss)
    got, missing = b.receive().array()
    assert (got.dtype, got.shape, missing.shape) == (sent.dtype, sent.shape, sent.shape[:1])
    assert np.array_equal(got, sent) and not missing.any()


@pytest.mark.parametrize("kind", [
    np.dtype([("x", "u2"), ("y", "u2"), ("z", "u2")])[["z", "x"]],
    np.dtype([("pair", {"names": ["rgb", "r"], "formats": ["<u4", "u1"], "offsets": [0, 0]}, 2)]),
])
def test_fields_may_overlap_or_be_out_of_order(a: Endpoint, b: Endpoint, kind: Any) -> None:
    sent = np.frombuffer(bytes(range(48)), kind)
    a.send(b.address, vrp.Array(sent))
    got, _ = b.receive().array()
    assert got.dtype.names == kind.names and (got == sent).all()


def test_a_field_that_was_left_out_is_not_sent(a: Endpoint, b: Endpoint) -> None:
    cloud = np.array([(1, b"hidden", 2)] * 3, [("x", "u1"), ("y", "S6"), ("z", "u1")])
    a.send(b.address, vrp.Array(cloud[["x", "z"]]))
    message = b.receive()
    assert b"hidden" not in bytes(message.data)
    assert (message.array()[0] == cloud[["x", "z"]]).all()


@pytest.mark.parametrize("array", [np.array([None]), np.ma.masked_equal([1, 2], 1)])
def test_what_cannot_travel_is_refused(array: Any) -> None:
    with pytest.raises(TypeError):
        vrp.Array(array)


def framed(dtype: Any, shape: Any, size: int) -> bytes:
    text = json.dumps({"dtype": dtype, "shape": shape}).encode()
    return b"vrpa" + len(text).to_bytes(4, "big") + text + bytes(size)


@pytest.mark.parametrize("data", [
    b"", b"not an array", b"vrpa\xff\xff\xff\xff", framed("|O", [1], 8), framed("<f4", [2**40], 8), framed("<f4", [-1, -2], 8),
    framed("<f4", ["a"], 8), framed("?!", [2], 8), framed(7, [2], 8), framed("<f4", [0, -1], 0),
])
def test_other_frames_are_no_arrays(a: Endpoint, b: Endpoint, data: bytes) -> None:
    a.send(b.address, data)
    with pytest.raises(vrp.Invalid):
        b.receive().array()


def test_rows_are_thinned_evenly_by_a_go_peer(a: Endpoint, lossy_go_peer: str) -> None:
    sent = np.arange(1, 90_001, dtype="f4").reshape(-1, 3)
    a.send(lossy_go_peer, vrp.Array(sent), timeout=20)
    message = a.receive(20)
    got, missing = message.array()
    assert missing.sum() * 12 == sum(end - start for start, end in message.holes) > 0
    assert np.array_equal(got[~missing], sent[~missing]) and not got[missing].any()
    copy = pickle.loads(pickle.dumps(message))
    assert copy.peer == message.peer and all(map(np.array_equal, copy.array(), (got, missing)))
    assert missing.reshape(-1, 100).mean(axis=1).max() < 0.6, "a packet holds over 100 rows, so a stripe would fill a block"


def test_only_whole_rows_are_lost(a: Endpoint, lossy_go_peer: str) -> None:
    receipt = a.send(lossy_go_peer, vrp.Array(np.ones((3000, 25), "f4")), max_loss=0.5, timeout=20)
    size = len(a.receive(20).data)
    assert receipt.holes and all((size - end) % 100 == 0 and size - end <= 300_000 for hole in receipt.holes for end in hole)
