"""vrp sends frames over UDP. Each frame says which of its bytes must arrive and how much of the rest may be lost.

    with vrp.Endpoint(":9000") as endpoint:
        endpoint.send("far.example:9000", picture, max_loss=0.25, critical=[(0, 1024)])
        message = endpoint.receive(timeout=1)  # message.data, message.holes

Times are in seconds, and sizes in bytes. Any thread may call any method. vrp.aio has the asyncio form.
"""

from . import _errors
from ._array import Array
from ._blocking import Channel, Endpoint, Events, Pending
from ._endpoint import Config, Stats, create_identity, create_key
from ._errors import (
    Canceled,
    ChannelInUse,
    Closed,
    Dropped,
    Error,
    Expired,
    Forked,
    Invalid,
    KeyMismatch,
    NoChannel,
    NoRoom,
    OverLimit,
    PeerClosed,
    PeerRestarted,
    PeerSilent,
    Refused,
    Replaced,
    SystemFailure,
    Timeout,
    TooSlow,
    Untrusted,
)
from ._frame import Receipt, Terms
from ._sources import Event, Message

__all__ = [
    "Array", "Channel", "Config", "Endpoint", "Event", "Events", "Message", "Pending", "Receipt", "Stats", "Terms",
    "create_identity", "create_key",
    "Canceled", "ChannelInUse", "Closed", "Dropped", "Error", "Expired", "Forked", "Invalid", "KeyMismatch", "NoChannel", "NoRoom",
    "OverLimit", "PeerClosed", "PeerRestarted", "PeerSilent", "Refused", "Replaced", "SystemFailure", "Timeout", "TooSlow", "Untrusted",
]

for _error in _errors.BY_CODE.values():  # so that a traceback shows the name that users write
    _error.__module__ = __name__
