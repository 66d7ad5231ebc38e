"""What is received, and the queues that it comes from. Nothing here waits."""

from __future__ import annotations

import ctypes
import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, NoReturn, TypeVar

from . import _array, _buffers, _c
from ._errors import Error, Invalid

if TYPE_CHECKING:
    from numpy import bool_
    from numpy.typing import NDArray

Item = TypeVar("Item")
Self = TypeVar("Self")

_STATES = ("connecting", "connected", "moved", "restarted", "closed", "silent", "refused")


class Message:
    """A frame as it arrived.

    data      as long as it was sent, with zeros in its holes; it and its views last for as long as you keep them
    holes     pairs of start and end, sorted and merged
    peer      where to send an answer
    identity  the sender's, proved, or None without a private key
    session   names this run of the sender, wherever it moves
    age       seconds since the sender handed it over
    expired   whether its lifetime passed while it waited here
    skipped   how many ordered frames just before it will never come
    end       None in a frame; otherwise there is no data, and this says why a watched session has ended
    """

    def __init__(self, raw: _c.Message) -> None:
        self.data: memoryview = _buffers.view(raw)
        self.holes: list[tuple[int, int]] = _c.pairs(raw.holes, raw.hole_count)
        self.peer: str = raw.peer.decode()
        self.identity: str | None = raw.identity.decode() or None
        self.session: int = raw.session
        self.channel: int = raw.channel
        self.age: float = raw.age
        self.expired: bool = raw.expired
        self.skipped: int = raw.skipped
        self.end: Error | None = raw.end.exception()

    def array(self) -> tuple[NDArray[Any], NDArray[bool_]]:
        """Returns the array that was sent as an Array, and a mask that is true for each missing row. Those rows are zero."""
        return _array.restore(self.data, self.holes)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "data": bytearray(self.data)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, data=memoryview(state["data"]))

    def __repr__(self) -> str:
        return f"<vrp.Message from {self.peer}: {self.end or f'{len(self.data)} bytes, {len(self.holes)} holes'}>"


@dataclass(frozen=True)
class Event:
    """A peer has "connected", "moved" from former or "restarted", or is "closed", "silent" or "refused".

    missed counts the events just before this one that were not read in time.
    """

    state: str
    peer: str
    former: str | None
    identity: str | None
    cause: Error | None
    missed: int


class Resource:
    def __init__(self, parent: object = None) -> None:
        self._handle = _c.Handle()
        self._parent = parent  # which would close if it were collected

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"a vrp.{type(self).__name__} cannot be copied or sent to another process: open one there")


class Closable(Resource):
    def close(self) -> None:
        _c.call("close", self._handle)

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Pollable(Resource):
    @functools.cached_property
    def _descriptor(self) -> int:
        number = ctypes.c_int()
        _c.call("descriptor", self._handle, number)
        return number.value

    def fileno(self) -> int:
        """Returns a descriptor for select, which is readable while something waits, and once this is closed."""
        return self._descriptor


class Source(Pollable, Generic[Item]):
    _function: str
    _struct: type[_c.Message | _c.Event]

    def __init__(self, parent: object = None) -> None:
        super().__init__(parent)
        self._interrupted: list[Any] = []  # taken from the library, and not yet returned

    def try_receive(self) -> Item | None:
        """Returns None if nothing waits."""
        # A signal's handler, or another thread, may run at any call. So no call comes between finding a struct and holding it.
        raw = None
        try:
            if self._interrupted:
                raw = self._interrupted[0]
                del self._interrupted[0]
            elif not _c.in_time(self._function, self._handle, 0, raw := self._struct()):
                return None
            return self._item(raw)
        except BaseException:
            if raw is not None and raw.filled:
                self._interrupted.insert(0, raw)
            raise

    def _item(self, raw: Any) -> Item:
        raise NotImplementedError


class Inbox(Source[Message]):
    _function, _struct = "receive", _c.Message

    def __init__(self, parent: object = None) -> None:
        super().__init__(parent)
        self._watches: dict[int, tuple[float, _c.Handle]] = {}

    def _item(self, raw: _c.Message) -> Message:
        if raw.end.code:
            self._watches.pop(raw.session, None)
        return Message(raw)

    def watch(self, session: int, patience: float = 0) -> None:
        """Has one message with an end come here when the session's peer leaves, restarts, or is silent for patience.

        A patience of zero is peer_timeout. Watching a session again changes only the patience, so it may be done for each frame.
        """
        if ctypes.c_uint64(session).value != session:
            raise Invalid(f"vrp: {session} is no session")
        if (current := self._watches.get(session)) and current[0] == patience:
            return
        handle = _c.Handle()
        _c.call("watch", self._handle, session, ctypes.c_double(patience), handle)
        self._watches[session] = patience, handle

    def unwatch(self, session: int) -> None:
        """Stops watching. An end that waits already is still received."""
        self._watches.pop(session, None)


class BaseChannel(Inbox, Closable):
    def __init__(self, endpoint: Resource, number: int, drop_expired: bool) -> None:
        super().__init__(endpoint)
        chosen = ctypes.c_uint16(number)
        if chosen.value != number:
            raise Invalid(f"vrp: channel is out of range: {number}")
        _c.call("open_channel", endpoint._handle, chosen, drop_expired, self._handle)
        self.number = chosen.value


class BaseEvents(Source[Event], Closable):
    _function, _struct = "next_event", _c.Event

    def __init__(self, endpoint: Resource) -> None:
        super().__init__(endpoint)
        _c.call("open_events", endpoint._handle, None, self._handle)

    def _item(self, raw: _c.Event) -> Event:
        former, identity = raw.former.decode() or None, raw.identity.decode() or None
        return Event(_STATES[raw.state], raw.peer.decode(), former, identity, raw.cause.exception(), raw.missed)
