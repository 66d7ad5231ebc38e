"""NumPy's arrays as frames. docs/python.md gives the format. NumPy is imported only when one is used."""

from __future__ import annotations

import json
import math
import struct
from typing import TYPE_CHECKING, Any

from . import _buffers, _c
from ._errors import Invalid

if TYPE_CHECKING:
    from numpy import bool_, dtype
    from numpy.typing import ArrayLike, NDArray

_PREFIX, _MAGIC = struct.Struct(">4sI"), b"vrpa"


class Array:
    """A copy of an array, to be sent in place of data and read with Message.array.

    Its type and shape must arrive. What is lost is whole rows, along the first axis, and is spread evenly among them.
    """

    def __init__(self, array: ArrayLike) -> None:
        import numpy

        if hasattr(array, "mask") and isinstance(array, numpy.ma.MaskedArray):
            raise TypeError("the mask of a masked array would be lost: send its filled(), or its data and its mask")
        rows = numpy.asarray(array, order="C")
        try:
            description = rows.dtype.descr if rows.dtype.names else rows.dtype.str
        except ValueError:  # its fields overlap or are out of order, as in cloud[["z", "x"]]
            rows = rows.astype(_packed(rows.dtype))
            description = rows.dtype.descr
        text = json.dumps({"dtype": description, "shape": rows.shape}).encode()
        if rows.dtype.hasobject or _dtype(json.loads(text)["dtype"]) != rows.dtype:
            raise TypeError(f"an array of {rows.dtype} cannot be sent")
        if _packed(rows.dtype).itemsize < rows.itemsize:  # the gaps of cloud[["x", "z"]] hold the field that was left out
            source, rows = rows, numpy.zeros(rows.shape, rows.dtype)
            _copy_fields(source, rows)
        header = _PREFIX.pack(_MAGIC, len(text)) + text
        self._header, self._unit = len(header), rows.itemsize * math.prod(rows.shape[1:])
        self._data = numpy.empty(len(header) + rows.nbytes, numpy.uint8)
        self._data.data[: len(header)] = header
        if rows.nbytes:
            _c.call("spread", rows.ctypes.data, rows.nbytes, self._unit, self._data.ctypes.data + len(header))


def _packed(kind: dtype[Any]) -> dtype[Any]:
    import numpy

    return numpy.dtype([(name, _packed(kind[name].base), kind[name].shape) for name in kind.names]) if kind.names else kind


def _copy_fields(source: NDArray[Any], target: NDArray[Any]) -> None:
    if source.dtype.names is None:
        target[...] = source
    for name in source.dtype.names or ():
        _copy_fields(source[name], target[name])


def _dtype(description: Any) -> dtype[Any]:
    from numpy.lib import format

    result: dtype[Any] = format.descr_to_dtype(description)  # type: ignore[no-untyped-call]
    return result


def restore(data: memoryview, holes: list[tuple[int, int]]) -> tuple[NDArray[Any], NDArray[bool_]]:
    import numpy

    try:
        magic, length = _PREFIX.unpack_from(data)
        header = _PREFIX.size + length
        if magic != _MAGIC or holes and holes[0][0] < header:
            raise ValueError("it has no whole header")
        description = json.loads(bytes(data[_PREFIX.size : header]))
        kind, shape = _dtype(description["dtype"]), tuple(description["shape"])
        if kind.hasobject or kind.subdtype or not all(type(extent) is int for extent in shape):
            raise ValueError(f"it has the type {kind} and the shape {shape}")
        size = len(data) - header
        if kind.itemsize * math.prod(shape) != size:
            raise ValueError(f"its {size} bytes do not fit its shape")
        if not size:  # any number of empty rows takes no memory
            return numpy.ndarray(shape, kind, bytearray()), numpy.broadcast_to(False, shape[:1])
        rows, came = numpy.empty(shape, kind), numpy.empty(shape[:1], bool)
    except (struct.error, ValueError, TypeError, LookupError, OverflowError, RecursionError, SyntaxError) as error:
        raise Invalid(f"vrp: the message is not a vrp.Array: {error}") from None
    message = _c.Message()
    message.data, message.size, message.holes, message.hole_count = _buffers.address(data), len(data), _c.ranges(holes), len(holes)
    _c.call("restore", message, header, size // came.size, rows.ctypes.data, came.ctypes.data)
    return rows, numpy.logical_not(came, out=came)
