"""Between Python's buffers and C's pointers, with no copy."""

from __future__ import annotations

import ctypes
import functools
from typing import Any

from . import _c


class _PyBuffer(ctypes.Structure):
    """Py_buffer is in the stable ABI. Its address comes first, and ten more words follow."""

    _fields_ = [("address", ctypes.c_void_p), ("rest", ctypes.c_void_p * 10)]


# ctypes' own from_buffer refuses memory that is read-only.
_get = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.POINTER(_PyBuffer), ctypes.c_int)(("PyObject_GetBuffer", ctypes.pythonapi))
_release = ctypes.PYFUNCTYPE(None, ctypes.POINTER(_PyBuffer))(("PyBuffer_Release", ctypes.pythonapi))


def contiguous(data: Any) -> memoryview:
    """Returns a view that keeps data from being resized or freed."""
    view = memoryview(data)
    if "O" in "".join(view.format.split(":")[::2]):  # the names of fields stand between colons
        raise TypeError("an array of Python objects holds pointers, which mean nothing to a peer")
    return view if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


def address(view: memoryview) -> int | None:
    """Holds for as long as view does."""
    buffer = _PyBuffer()
    try:
        _get(view, buffer, 0)
        start: int | None = buffer.address
        return start
    finally:
        _release(buffer)


@functools.lru_cache(256)
def _bytes_type(size: int) -> Any:
    return ctypes.c_ubyte * size


def view(message: _c.Message) -> memoryview:
    """Every view of the result leads back to message, which is released only after the last of them."""
    if not message.size:
        return memoryview(bytearray())
    memory = _bytes_type(message.size).from_address(message.data)
    memory.owner = message
    return memoryview(memory).cast("B")
