"""What the blocking and the asyncio endpoints share."""

from __future__ import annotations

import contextlib
import ctypes
import dataclasses
import functools
import ipaddress
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, TypedDict

from . import _c, _exit, _frame
from ._errors import Error, Invalid
from ._sources import Inbox

if TYPE_CHECKING:
    from typing_extensions import Unpack

Address = str | tuple[str, int]


class Config(TypedDict, total=False):
    """The keywords of Endpoint.

    key_file, key: a shared key, as a file from create_key or `vrp keygen`, or as 32 bytes.
    private_key_file, trust_file: an identity from create_identity, and those to talk to. trust and revoke change them later.
    via: the local links to use together, such as ["wlan0", "wwan0=backup"]. | None

    The others are the fields of Go's vrp.Config with the same names.
    """

    key: bytes
    key_file: str | os.PathLike[str]
    private_key_file: str | os.PathLike[str]
    trust_file: str | os.PathLike[str] | None
    plaintext: bool
    via: Iterable[str] | None
    peer_timeout: float | None
    max_frame_size: int | None
    max_frames: int | None
    max_peers: int | None
    memory: int | None
    peer_memory: int | None
    send_buffer: int | None
    max_packet_size: int | None
    socket_buffer: int | None
    disable_receive: bool
    drop_expired: bool
    disable_offload: bool
    disable_spin: bool


@dataclasses.dataclass(frozen=True)
class Stats:
    """Running totals. From frames_pending on they are for one peer only. Rates are in bits a second."""

    frames_sent: int
    bytes_sent: int
    bytes_sent_recovered: int
    bytes_sent_lost: int
    bytes_shed: int
    frames_received: int
    bytes_received: int
    bytes_received_recovered: int
    bytes_received_lost: int
    frames_failed: int
    frames_refused: int
    frames_too_slow: int
    frames_replaced: int
    packets_out: int
    packets_in: int
    packets_lost: int
    bytes_out: int
    bytes_in: int
    parity_bytes: int
    memory: int
    frames_pending: int
    packet_size: int
    session: int
    rtt: float
    min_rtt: float
    usable_rate: float
    target_rate: float
    pacing_rate: float


def create_key(path: str | os.PathLike[str]) -> None:
    """Writes a new file for key_file, and fails if it exists."""
    _c.call("create_key", _c.string(path))


def create_identity(path: str | os.PathLike[str]) -> str:
    """Writes a new file for private_key_file, and returns its identity, which it also writes to path + ".pub"."""
    identity = _c.Text()
    _c.call("create_identity", _c.string(path), identity)
    return identity.value.decode()


class Deadline:
    def __init__(self, timeout: float | None) -> None:
        if timeout is not None and not timeout >= 0:
            raise Invalid(f"vrp: timeout is {timeout}; None sets no limit")
        self._end = math.inf if timeout is None else time.monotonic() + timeout

    def left(self, most: float = 86400) -> float:
        return min(max(self._end - time.monotonic(), 0), most)


def text_of(address: Address) -> bytes:
    if isinstance(address, tuple):
        host, port = address
        address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    if not isinstance(address, str):
        raise TypeError(f'an address is "host:port" or (host, port), not {address!r}')
    return _c.string(address)


@functools.lru_cache(4096)
def is_numeric(address: bytes) -> bool:
    host, _, port = os.fsdecode(address).rpartition(":")
    try:
        ipaddress.IPv6Address(host[1:-1]) if host.startswith("[") else ipaddress.IPv4Address(host)
    except ValueError:
        return False
    return port.isdecimal() and int(port) < 65536


def _settings(config: Config) -> _c.Config:
    settings = _c.Config()
    values: dict[str, Any] = dict(config)
    for name, value in values.items():
        if name not in Config.__annotations__:
            raise TypeError(f"an endpoint has no setting {name!r}")
        if value is None:
            if name in ("key", "key_file", "private_key_file"):  # as from a variable of the environment that is not set
                raise TypeError(f"{name} is None: leave it out if the endpoint is to do without one")
            continue
        if name == "key":
            if not isinstance(value, bytes):
                raise TypeError("key is 32 bytes; key_file reads one as text, or a passphrase")
            settings.key_size = len(value)
        elif name == "via":
            value = _c.strings([_c.string(link) for link in ([value] if isinstance(value, str) else value)])
            settings.via_count = len(value)
        elif name.endswith("_file"):
            value = _c.string(value)
        settings.set(name, value)
    return settings


class BaseEndpoint(Inbox):
    def __init__(self, address: Address = ":0", **config: Unpack[Config]) -> None:
        """Listens on address. With no host that takes every interface, and with port 0 a free one."""
        super().__init__()
        local = _c.Local()
        _c.call("listen", text_of(address), _settings(config), self._handle)
        _exit.remember(self, self._handle, self._close_dropped)
        _c.call("describe", self._handle, local)
        self.address: str = local.address.decode()
        self.identity: str | None = local.identity.decode() or None

    def trust(self, identity: str) -> None:
        """Starts talking to an identity, as if it were in trust_file."""
        _c.call("trust", self._handle, _c.string(identity), True)

    def revoke(self, identity: str) -> None:
        """Stops trusting an identity, and drops its peers."""
        _c.call("trust", self._handle, _c.string(identity), False)

    def _stats(self, peer: bytes | None) -> Stats:
        raw = _c.Statistics()
        _c.call("stats", self._handle, peer, raw)
        return Stats(**{field.name: getattr(raw, field.name) for field in dataclasses.fields(Stats)})

    def _resolve(self, name: bytes, timeout: float) -> bytes:
        peer = _c.Text()
        _c.call("resolve", self._handle, name, timeout, peer)
        return peer.value

    def _broadcast(self, peers: list[bytes], data: _frame.Data, terms: _frame.Terms) -> list[int]:
        handles = (ctypes.c_uint64 * len(peers))()
        _c.call("broadcast", self._handle, _c.strings(peers), len(peers), _frame.build(data, terms), handles)
        return list(handles)

    @staticmethod
    def _close_dropped(handle: _c.Handle) -> None:
        _exit.close(handle)

    @staticmethod
    @contextlib.contextmanager
    def _leaving(kind: type[BaseException] | None) -> Iterator[None]:
        """Keeps the error of closing from hiding the exception that ends a with block."""
        try:
            yield
        except Error as error:
            if kind is None or kind is SystemExit:
                raise
            _exit.warn(f"after {kind.__name__}", error)

    @contextlib.contextmanager
    def _closing(self, timeout: float | None) -> Iterator[Callable[[], None]]:
        """Gives the call that closes, for another thread to make. If the wait for that is interrupted, it closes at once."""
        left = Deadline(timeout).left()
        if not _exit.forget(self._handle):
            yield lambda: None
            return
        try:
            yield lambda: _c.call("close", self._handle) if timeout is None else _c.call("shutdown", self._handle, left)
        except Error:
            raise
        except BaseException:
            _exit.warn("closing was cut short", _c.attempt("shutdown", self._handle, 0))
            raise
