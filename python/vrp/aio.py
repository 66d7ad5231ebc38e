"""vrp for asyncio. Each name does what it does in vrp, but those that can wait are coroutines.

    async with vrp.aio.Endpoint(":9000") as endpoint:
        async for message in endpoint:
            await endpoint.send(message.peer, b"thanks")

A canceled receive takes no message. A canceled send or post abandons its frame.
"""

from __future__ import annotations

import asyncio
import ctypes
import functools
import os
import threading
from collections.abc import AsyncIterator, Iterable
from typing import TYPE_CHECKING

from . import _c, _exit, _frame
from ._endpoint import Address, BaseEndpoint, Deadline, Stats, is_numeric, text_of
from ._errors import Closed, Timeout
from ._frame import Data, Receipt, Terms
from ._sources import BaseChannel, BaseEvents, Closable, Event, Item, Message, Pollable, Self, Source

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["Channel", "Endpoint", "Events", "Pending"]


def _wake(future: asyncio.Future[None]) -> None:
    if not future.done():
        future.set_result(None)


async def _until(future: asyncio.Future[None], deadline: Deadline) -> None:
    timer = future.get_loop().call_later(deadline.left(), _wake, future)
    try:
        await future
    finally:
        timer.cancel()


class _Receiver(Source[Item]):
    async def receive(self, timeout: float | None = None) -> Item:
        deadline, loop = Deadline(timeout), asyncio.get_running_loop()
        await asyncio.sleep(0)  # or a queue that never empties would starve the other tasks
        while (item := self.try_receive()) is None:
            if not deadline.left():
                raise Timeout(f"vrp: nothing came within {timeout} s")
            readable, descriptor = loop.create_future(), os.dup(self.fileno())  # a loop has one reader for each descriptor
            try:
                loop.add_reader(descriptor, _wake, readable)
                await _until(readable, deadline)
            finally:
                loop.remove_reader(descriptor)
                os.close(descriptor)
        return item

    async def __aiter__(self) -> AsyncIterator[Item]:
        try:
            while True:
                yield await self.receive()
        except Closed:
            return


class _Closable(Closable):
    async def __aenter__(self: Self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()


class Channel(BaseChannel, _Receiver[Message], _Closable):
    """See vrp.Channel."""


class Events(BaseEvents, _Receiver[Event], _Closable):
    """See vrp.Events."""


class _Completions(Pollable):
    """Wakes the tasks that wait for an endpoint's frames, through one descriptor."""

    def __init__(self) -> None:
        super().__init__()
        self._waiting: dict[int, set[asyncio.Future[None]]] = {}
        _c.call("open_completions", self._handle)

    def _dispatch(self) -> None:
        pending = ctypes.c_uint64()
        while _c.in_time("next_completion", self._handle, 0, pending):
            for future in self._waiting.get(pending.value, ()):
                _wake(future)

    async def wait(self, pending: int, deadline: Deadline) -> None:
        loop = asyncio.get_running_loop()
        if not self._waiting:
            loop.add_reader(self.fileno(), self._dispatch)
        future, futures = loop.create_future(), self._waiting.setdefault(pending, set())
        futures.add(future)
        try:
            await _until(future, deadline)
        finally:
            futures.remove(future)
            if not futures:
                del self._waiting[pending]
            if not self._waiting:
                loop.remove_reader(self.fileno())


class Pending(_frame.BasePending):
    """See vrp.Pending."""

    _asked: int | None = None  # the stage of which the library will tell

    async def wait(self, timeout: float | None = None) -> Receipt:
        if not await self._reach(_c.ENDED, Deadline(timeout)):
            raise Timeout(f"vrp: the frame is still pending after {timeout} s", True)
        return self._receipt()

    async def _reach(self, stage: int, deadline: Deadline) -> bool:
        completions = self._endpoint._completions
        await asyncio.sleep(0)  # or a loop of posts would starve the other tasks
        while not self._reached(stage):
            if not deadline.left():
                return False
            if self._asked != stage:
                _c.call("notify", completions._handle, self._handle, stage)
                self._asked = stage
            await completions.wait(self._handle.value, deadline)
        return True


class Endpoint(BaseEndpoint, _Receiver[Message]):
    """See vrp.Endpoint. Use it from one event loop at a time."""

    async def send(self, peer: Address, data: Data, *, timeout: float | None = None, **terms: Unpack[Terms]) -> Receipt:
        return (await self._submit(peer, data, terms, _c.ENDED, Deadline(timeout)))._receipt()

    async def post(self, peer: Address, data: Data, *, timeout: float | None = None, **terms: Unpack[Terms]) -> Pending:
        return await self._submit(peer, data, terms, _c.QUEUED, Deadline(timeout))

    async def broadcast(self, peers: Iterable[Address], data: Data, **terms: Unpack[Terms]) -> list[Pending]:
        return [Pending(self, handle) for handle in self._broadcast([await self._peer(peer) for peer in peers], data, terms)]

    async def resolve(self, peer: Address, timeout: float | None = None) -> str:
        return (await asyncio.to_thread(self._resolve, text_of(peer), Deadline(timeout).left())).decode()

    def open_channel(self, number: int = 0, *, drop_expired: bool = False) -> Channel:
        return Channel(self, number, drop_expired)

    def events(self) -> Events:
        return Events(self)

    async def stats(self, peer: Address | None = None) -> Stats:
        return self._stats(None if peer is None else await self._peer(peer))

    async def close(self, timeout: float | None = None) -> None:
        with self._closing(timeout) as close:
            await asyncio.to_thread(close)

    async def __aenter__(self) -> Endpoint:
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._leaving(kind):
            await self.close()

    @staticmethod
    def _close_dropped(handle: _c.Handle) -> None:
        closer = threading.Thread(target=_exit.close, args=(handle,), daemon=False)
        try:
            asyncio.get_running_loop()
            closer.start()
        except RuntimeError:  # there is no loop to stall, or Python is exiting
            _exit.close(handle)
        else:
            closer.join(0.02)  # with nothing pending, that frees the port

    @functools.cached_property
    def _completions(self) -> _Completions:
        return _Completions()

    async def _peer(self, peer: Address, timeout: float | None = None) -> bytes:
        name = text_of(peer)
        return name if is_numeric(name) else (await self.resolve(peer, timeout)).encode()

    async def _submit(self, peer: Address, data: Data, terms: Terms, stage: int, deadline: Deadline) -> Pending:
        pending, address, frame = Pending(self), await self._peer(peer, deadline.left()), _frame.build(data, terms)
        frame.borrow = stage == _c.ENDED
        with pending._submitted(address, frame):
            if not await pending._reach(stage, deadline):
                pending._give_up()
        return pending
