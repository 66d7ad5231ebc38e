"""A frame on its way out."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypedDict

from . import _buffers, _c
from ._array import Array
from ._errors import Canceled, Invalid, Timeout

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class _NumPyArray(Protocol):
    @property
    def __array_interface__(self) -> Any: ...


Data: TypeAlias = "ReadableBuffer | _NumPyArray | Array"


class Terms(TypedDict, total=False):
    """The keywords of send, post and broadcast. With none, a frame is reliable.

    max_loss, max_burst, window: the share that may be lost, the longest hole, and the span over which the share must also hold.
    critical: pairs of start and end that must arrive. | None
    unit: the size of the records that holes are made of. | None
    latency, lifetime: how long repairs may take, and when to abandon the frame.
    no_shed: a slow path drops the frame rather than thins it.
    latest: a newer such frame replaces it.
    ordered: it is read after the earlier ordered frames of its channel.
    priority: -1, 0 or 1. | None
    channel: the queue from the peer's open_channel. | None
    to, session: the only identity, or session, that may get it.
    once: no repair and no receipt.
    no_wait: raise NoRoom rather than wait.
    """

    max_loss: float | None
    max_burst: int | None
    window: int | None
    unit: int | None
    critical: Iterable[tuple[int, int]] | None
    latency: float | None
    lifetime: float | None
    no_shed: bool
    latest: bool
    priority: int | None
    channel: int | None
    ordered: bool
    to: str
    session: int | None
    once: bool
    no_wait: bool


@dataclass(frozen=True)
class Receipt:
    """How a frame arrived. Of its lost bytes, shed were left out because the path was too slow. recovered were repaired."""

    holes: list[tuple[int, int]]
    lost: int
    shed: int
    recovered: int
    elapsed: float
    session: int | None


def build(data: Data, terms: Terms) -> _c.Frame:
    frame, critical = _c.Frame(), []
    for name, value in terms.items():
        if name not in Terms.__annotations__:
            raise TypeError(f"a frame has no term {name!r}")
        if name == "critical":
            critical = [] if terms["critical"] is None else list(terms["critical"])
        elif name == "to":
            if value is None:
                raise TypeError("to is None: leave it out if any peer at the address may get the frame")
            frame.to = _c.string(terms["to"])
        elif value is not None:
            frame.set(name, value)
    if isinstance(data, Array):
        if critical or frame.unit:
            raise Invalid("vrp: an Array sets critical and unit itself")
        if frame.max_loss:
            critical, frame.unit = [(0, data._header)], data._unit
        data = data._data
    frame.view = view = _buffers.contiguous(data)
    frame.data, frame.size = _buffers.address(view), view.nbytes
    if not all(0 <= start <= end <= view.nbytes for start, end in critical):
        raise Invalid(f"vrp: critical has a range that is no part of a frame of {view.nbytes} bytes")
    if critical:
        frame.critical, frame.critical_count = _c.ranges(critical), len(critical)
    return frame


class BasePending:
    def __init__(self, endpoint: Any, handle: int = 0) -> None:
        self._handle = _c.Handle(handle)
        self._endpoint = endpoint  # which would close if it were collected

    def cancel(self) -> None:
        """Abandons the frame on both sides, unless it has ended."""
        _c.call("cancel", self._handle)

    @contextlib.contextmanager
    def _submitted(self, peer: bytes, frame: _c.Frame) -> Iterator[None]:
        """The library reads the caller's data until the block has waited for the frame, or else until it is canceled here."""
        if frame.borrow and frame.once:
            raise Invalid("vrp: a frame that is sent once has no receipt for send to wait for; use post")
        try:
            _c.call("submit", self._endpoint._handle, peer, frame, self._handle)
            yield
        except BaseException:
            _c.attempt("cancel", self._handle)
            raise
        finally:
            frame.view.release()

    def _reached(self, stage: int, timeout: float = 0) -> bool:
        return _c.in_time("wait", self._handle, stage, timeout, None)

    def _give_up(self) -> None:
        """Raises Timeout, unless the frame ended first."""
        self.cancel()
        try:
            self._reached(_c.ENDED)
        except Canceled as error:
            fate = "may have been delivered" if error.maybe_delivered else "was not delivered"
            raise Timeout(f"vrp: timed out, and the frame {fate}", error.maybe_delivered) from None

    def _receipt(self) -> Receipt:
        out = _c.Receipt()
        _c.call("wait", self._handle, _c.ENDED, 0, out)
        if out.hole_count:
            out.holes, out.hole_capacity = (_c.Range * out.hole_count)(), out.hole_count
            _c.call("wait", self._handle, _c.ENDED, 0, out)
        return Receipt(_c.pairs(out.holes, out.hole_count), out.lost, out.shed, out.recovered, out.elapsed, out.session)
