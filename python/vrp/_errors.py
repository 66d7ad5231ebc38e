"""An exception for each code of vrp.h."""


class Error(Exception):
    """The base of vrp's errors. If maybe_delivered is false, sending the frame again cannot make a duplicate."""

    def __init__(self, message: str, maybe_delivered: bool = False) -> None:
        super().__init__(message)
        self.maybe_delivered = maybe_delivered


class Invalid(Error, ValueError):
    """A value makes no sense, and nothing was done."""


class Timeout(Error, TimeoutError):
    """The call's timeout passed."""


class Canceled(Error):
    """The frame was canceled."""


class Closed(Error):
    """The endpoint, the channel or the queue of events is closed."""


class PeerSilent(Error):
    """The peer did not answer for peer_timeout."""


class PeerClosed(Error):
    """The peer's endpoint has closed."""


class PeerRestarted(Error):
    """The peer started, or lost track of us, after the frame was sent."""


class Expired(Error):
    """The frame's lifetime ran out."""


class TooSlow(Expired):
    """The path could not carry the frame within its lifetime."""


class Replaced(Error):
    """A newer frame made a latest one obsolete."""


class KeyMismatch(Error):
    """The two sides' keys probably differ."""


class Untrusted(Error):
    """One side would not have the other's identity."""


class Dropped(Error):
    """This endpoint has revoked the peer."""


class NoRoom(Error):
    """The send buffer for the peer is full, and the frame was not to wait."""


class Refused(Error):
    """The peer would not take the frame."""


class NoChannel(Refused):
    """The frame's channel is not open at the peer."""


class ChannelInUse(Error):
    """The channel is open already."""


class OverLimit(Error):
    """The frame ran into a limit of this endpoint."""


class Forked(Error, RuntimeError):
    """This process was made by fork after vrp had been used."""


class SystemFailure(Error, OSError):
    """A socket, a file or a name failed. errno is the system's, if that gave one."""

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self.args, {**vars(self), "errno": self.errno}


BY_CODE: dict[int, type[Error]] = {
    1: Invalid, 2: Closed, 3: Timeout, 4: Canceled, 5: Closed, 6: PeerSilent, 7: PeerClosed, 8: PeerRestarted, 9: Expired, 10: TooSlow,
    11: Replaced, 12: KeyMismatch, 13: Untrusted, 14: Dropped, 15: NoRoom, 16: Refused, 17: NoChannel, 18: ChannelInUse, 19: OverLimit,
    20: Forked, 21: SystemFailure, 22: Error,
}
