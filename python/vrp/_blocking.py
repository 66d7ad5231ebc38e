"""The calls that wait. Python handles a signal only between calls to C, so none of those may be long."""

from __future__ import annotations

import _thread
import itertools
import operator
import select
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from . import _c, _frame
from ._endpoint import Address, BaseEndpoint, Deadline, Stats, is_numeric, text_of
from ._errors import Closed, Timeout
from ._frame import Data, Receipt, Terms
from ._sources import BaseChannel, BaseEvents, Event, Item, Message, Source

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LONGEST_CALL = 0.05


def _interruptibly(function: Callable[[], Item]) -> Item:
    """Runs a call that cannot be cut into short ones."""
    results: list[Item] = []
    errors: list[Exception] = []
    running = _thread.allocate_lock()

    def run() -> None:
        try:
            results.append(function())
        except Exception as error:
            errors.append(error)
        running.release()

    running.acquire()
    try:
        _thread.start_new_thread(run, ())  # to collect a Thread runs Python code, in which an interrupt would be ignored
    except RuntimeError:  # Python is exiting
        return function()
    running.acquire()
    if errors:
        raise errors.pop()
    return results[0]


class Receiver(Source[Item]):
    def receive(self, timeout: float | None = None) -> Item:
        """Waits for the next, or raises Timeout. A closed endpoint gives up what it holds, and then raises Closed."""
        deadline = Deadline(timeout)
        # After a plain call, Python 3.10 may run a signal's handler before it has stored the result.
        attempts: Iterator[Item | None] = map(operator.methodcaller("try_receive"), itertools.repeat(self))
        for item in attempts:
            if item is not None:
                return item
            if not deadline.left():
                break
            poller = select.poll()
            poller.register(self, select.POLLIN)
            poller.poll(deadline.left() * 1000)
        raise Timeout(f"vrp: nothing came within {timeout} s")

    def __iter__(self) -> Iterator[Item]:
        """Receives until this is closed."""
        try:
            yield from map(operator.methodcaller("receive"), itertools.repeat(self))
        except Closed:
            return


class Channel(BaseChannel, Receiver[Message]):
    """A receive queue of its own, for the frames that name its number. Closing it drops those that it holds."""


class Events(BaseEvents, Receiver[Event]):
    """A queue of what happens to an endpoint's peers."""


class Pending(_frame.BasePending):
    """A frame that has been posted. It needs no attention unless its outcome does."""

    def wait(self, timeout: float | None = None) -> Receipt:
        """Returns the receipt, or raises what the frame failed with. After a Timeout the frame goes on."""
        if not self._reach(_c.ENDED, Deadline(timeout)):
            raise Timeout(f"vrp: the frame is still pending after {timeout} s", True)
        return self._receipt()

    def _reach(self, stage: int, deadline: Deadline) -> bool:
        while not self._reached(stage, deadline.left(_LONGEST_CALL)):
            if not deadline.left():
                return False
        return True


class Endpoint(BaseEndpoint, Receiver[Message]):
    """Sends to and receives from any number of peers, on one UDP socket. Config lists its settings, and Terms those of a frame.

    A peer is "host:port" or (host, port). Data is any buffer or an Array, and is yours again when the call returns.
    """

    def send(self, peer: Address, data: Data, *, timeout: float | None = None, **terms: Unpack[Terms]) -> Receipt:
        """Waits until the peer's endpoint holds the frame. A timeout or an interrupt abandons it."""
        return self._submit(peer, data, terms, _c.ENDED, Deadline(timeout))._receipt()

    def post(self, peer: Address, data: Data, *, timeout: float | None = None, **terms: Unpack[Terms]) -> Pending:
        """Starts sending a copy of data, and waits only for room in the send buffer."""
        return self._submit(peer, data, terms, _c.QUEUED, Deadline(timeout))

    def broadcast(self, peers: Iterable[Address], data: Data, **terms: Unpack[Terms]) -> list[Pending]:
        """Posts one frame to many peers. It waits for none: where there is no room, the Pending has NoRoom."""
        return [Pending(self, handle) for handle in self._broadcast([self._peer(peer) for peer in peers], data, terms)]

    def resolve(self, peer: Address, timeout: float | None = None) -> str:
        """Returns a numeric address, as Message.peer has. It saves looking a name up for each frame."""
        name, left = text_of(peer), Deadline(timeout).left()
        return _interruptibly(lambda: self._resolve(name, left)).decode()

    def open_channel(self, number: int = 0, *, drop_expired: bool = False) -> Channel:
        """Starts taking frames for a channel, from 1 to 0x7EFF. Zero picks a free number."""
        return Channel(self, number, drop_expired)

    def events(self) -> Events:
        """Keeps events from now on."""
        return Events(self)

    def stats(self, peer: Address | None = None) -> Stats:
        """Returns one peer's statistics, or the endpoint's."""
        return self._stats(None if peer is None else self._peer(peer))

    def close(self, timeout: float | None = None) -> None:
        """Gives pending frames two seconds, or timeout, and closes. Raises if a frame was lost and nobody has been told."""
        with self._closing(timeout) as close:
            _interruptibly(close)

    def __enter__(self) -> Endpoint:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._leaving(kind):
            self.close()

    def _peer(self, peer: Address, timeout: float | None = None) -> bytes:
        name = text_of(peer)
        return name if is_numeric(name) else self.resolve(peer, timeout).encode()

    def _submit(self, peer: Address, data: Data, terms: Terms, stage: int, deadline: Deadline) -> Pending:
        pending, address, frame = Pending(self), self._peer(peer, deadline.left()), _frame.build(data, terms)
        frame.borrow = stage == _c.ENDED
        with pending._submitted(address, frame):
            if not pending._reach(stage, deadline):
                pending._give_up()
        return pending
