"""vrp.h, for ctypes, which releases the GIL in every call."""

from __future__ import annotations

import ctypes
import functools
import operator
import os
from ctypes import POINTER, c_bool, c_char, c_char_p, c_double, c_int, c_int8, c_int64, c_size_t, c_uint16, c_uint64, c_void_p
from typing import Any

from . import _errors

Text = c_char * 96
QUEUED, ENDED = 0, 1


def _fields(*groups: tuple[Any, str]) -> list[tuple[str, Any]]:
    return [(name, kind) for kind, names in groups for name in names.split()]


class Error(ctypes.Structure):
    _fields_ = _fields((c_int, "code os_error"), (c_bool, "maybe_delivered"), (c_char * 512, "message"))

    def exception(self) -> _errors.Error | None:
        if not self.code:
            return None
        kind, message = _errors.BY_CODE[self.code], self.message.decode(errors="replace")
        if kind is _errors.Forked:
            message = 'vrp cannot work in a child made by fork once the parent has used it: use multiprocessing.get_context("spawn")'
        error = kind(message, self.maybe_delivered)
        if self.os_error and isinstance(error, OSError):
            error.errno = self.os_error
        return error


class Range(ctypes.Structure):
    _fields_ = _fields((c_size_t, "start end"))


class Sized(ctypes.Structure):
    def __init__(self) -> None:
        self.struct_size = ctypes.sizeof(self)

    def set(self, name: str, value: Any) -> None:
        """Sets a field to a user's value, which ctypes alone would cut to fit."""
        try:
            setattr(self, name, value)
        except TypeError as error:
            raise TypeError(f"{name}: {error}") from None
        stored = getattr(self, name)
        if isinstance(stored, int) and stored != value:
            raise _errors.Invalid(f"vrp: {name} cannot be {value!r}")


class Owner:
    """Releases a handle when it is collected. That runs no Python code, in which an interrupt would be ignored."""

    _release: Any = tuple  # does nothing
    __del__ = property(operator.attrgetter("_release"))

    def _own(self, address: int) -> None:
        self._release = functools.partial(_functions()["release"], c_uint64.from_address(address), None)


class Config(Sized):
    _fields_ = _fields(
        (c_size_t, "struct_size"), (c_char_p, "key"), (c_size_t, "key_size"), (c_char_p, "key_file private_key_file trust_file"),
        (POINTER(c_char_p), "via"), (c_size_t, "via_count"), (c_double, "peer_timeout"),
        (c_size_t, "max_frame_size max_frames max_peers memory peer_memory send_buffer max_packet_size socket_buffer"),
        (c_bool, "plaintext disable_receive drop_expired disable_offload disable_spin"),
    )


class Local(Sized):
    _fields_ = _fields((c_size_t, "struct_size"), (Text, "address identity"))


class Frame(Sized):
    _fields_ = _fields(
        (c_size_t, "struct_size"), (c_void_p, "data"), (c_size_t, "size"), (c_double, "max_loss"), (c_size_t, "max_burst window unit"),
        (POINTER(Range), "critical"), (c_size_t, "critical_count"), (c_double, "latency lifetime"), (c_char_p, "to"),
        (c_uint64, "session"), (c_uint16, "channel"), (c_int8, "priority"), (c_bool, "ordered latest no_shed once no_wait borrow"),
    )


class Receipt(Sized):
    _fields_ = _fields(
        (c_size_t, "struct_size"), (POINTER(Range), "holes"), (c_size_t, "hole_capacity hole_count lost shed recovered"),
        (c_double, "elapsed"), (c_uint64, "session"),
    )


class Message(Sized, Owner):
    _fields_ = _fields(
        (c_size_t, "struct_size"), (c_uint64, "handle"), (c_void_p, "data"), (c_size_t, "size"), (POINTER(Range), "holes"),
        (c_size_t, "hole_count"), (c_uint64, "session"), (c_double, "age"), (c_size_t, "skipped"), (c_uint16, "channel"),
        (c_bool, "expired"), (Text, "peer identity"), (Error, "end"),
    )
    filled = property(operator.attrgetter("handle"))

    def __init__(self) -> None:
        super().__init__()
        self._own(ctypes.addressof(self) + Message.handle.offset)


class Event(Sized):
    _fields_ = _fields((c_size_t, "struct_size missed"), (c_int, "state"), (Text, "peer former identity"), (Error, "cause"))
    filled = property(operator.attrgetter("peer"))


class Statistics(Sized):
    _fields_ = _fields(
        (c_size_t, "struct_size"),
        (c_int64, "frames_sent bytes_sent bytes_sent_recovered bytes_sent_lost bytes_shed"),
        (c_int64, "frames_received bytes_received bytes_received_recovered bytes_received_lost"),
        (c_int64, "frames_failed frames_refused frames_too_slow frames_replaced"),
        (c_int64, "packets_out packets_in packets_lost bytes_out bytes_in parity_bytes memory frames_pending packet_size"),
        (c_uint64, "session"), (c_double, "rtt min_rtt usable_rate target_rate pacing_rate"),
    )


class Handle(c_uint64, Owner):
    """Made before the call that fills it, so that no interrupt can leave a handle with no owner."""

    def __init__(self, value: int = 0) -> None:
        self.value = value
        self._own(ctypes.addressof(self))


_HANDLE, _OUT = c_uint64, POINTER(c_uint64)
# Each also takes an Error, last.
_ARGUMENTS: dict[str, list[Any]] = {
    "listen": [c_char_p, POINTER(Config), _OUT],
    "describe": [_HANDLE, POINTER(Local)],
    "resolve": [_HANDLE, c_char_p, c_double, Text],
    "close": [_HANDLE],
    "shutdown": [_HANDLE, c_double],
    "release": [_HANDLE],
    "create_key": [c_char_p],
    "create_identity": [c_char_p, Text],
    "trust": [_HANDLE, c_char_p, c_bool],
    "submit": [_HANDLE, c_char_p, POINTER(Frame), _OUT],
    "broadcast": [_HANDLE, POINTER(c_char_p), c_size_t, POINTER(Frame), _OUT],
    "wait": [_HANDLE, c_int, c_double, POINTER(Receipt)],
    "cancel": [_HANDLE],
    "open_completions": [_OUT],
    "notify": [_HANDLE, _HANDLE, c_int],
    "next_completion": [_HANDLE, c_double, _OUT],
    "receive": [_HANDLE, c_double, POINTER(Message)],
    "open_channel": [_HANDLE, POINTER(c_uint16), c_bool, _OUT],
    "watch": [_HANDLE, c_uint64, c_double, _OUT],
    "descriptor": [_HANDLE, POINTER(c_int)],
    "spread": [c_void_p, c_size_t, c_size_t, c_void_p],
    "restore": [POINTER(Message), c_size_t, c_size_t, c_void_p, c_void_p],
    "open_events": [_HANDLE, c_char_p, _OUT],
    "next_event": [_HANDLE, c_double, POINTER(Event)],
    "stats": [_HANDLE, c_char_p, POINTER(Statistics)],
}


@functools.cache
def _functions() -> dict[str, Any]:
    """Loads the library on first use, so that a program may import vrp and then fork."""
    library = ctypes.CDLL(os.path.join(os.path.dirname(__file__), "libvrp.so"))
    return {name: ctypes.CFUNCTYPE(c_int, *kinds, POINTER(Error))(("vrp_" + name, library)) for name, kinds in _ARGUMENTS.items()}


def attempt(name: str, *arguments: Any) -> _errors.Error | None:
    error = Error()
    _functions()[name](*arguments, error)
    return error.exception()


def call(name: str, *arguments: Any) -> None:
    error = Error()
    if _functions()[name](*arguments, error):
        raise error.exception()  # type: ignore[misc]  # in no variable, which would make a cycle that delays each release


def in_time(name: str, *arguments: Any) -> bool:
    """Is call, but returns false for a timeout."""
    try:
        call(name, *arguments)
    except _errors.Timeout:
        return False
    return True


def string(text: str | os.PathLike[str]) -> bytes:
    encoded = os.fsencode(text)
    if b"\0" in encoded:
        raise _errors.Invalid(f"vrp: {text!r} has a NUL in it")
    return encoded


def strings(texts: list[bytes]) -> ctypes.Array[c_char_p]:
    return (c_char_p * len(texts))(*texts)


def ranges(ends: list[tuple[int, int]]) -> ctypes.Array[Range]:
    return (Range * len(ends))(*(Range(*pair) for pair in ends))


def pairs(first: Any, count: int) -> list[tuple[int, int]]:
    if not count:
        return []
    ends = memoryview(ctypes.string_at(first, count * ctypes.sizeof(Range))).cast("N").tolist()
    return list(zip(ends[::2], ends[1::2], strict=True))
