"""Closes the endpoints that a program drops or leaves open, so that their posted frames still arrive."""

from __future__ import annotations

import _thread
import atexit
import functools
import signal
import sys
import threading
import warnings
import weakref
from collections.abc import Callable

from . import _c
from ._errors import Error, Forked

_open: dict[int, tuple[_c.Handle, weakref.ref[object]]] = {}


def remember(endpoint: object, handle: _c.Handle, close_dropped: Callable[[_c.Handle], None]) -> None:
    def dropped(_: object) -> None:
        try:
            if forget(handle):
                close_dropped(handle)
        except KeyboardInterrupt:  # Python would ignore it here, so it must come again
            _thread.start_new_thread(signal.pthread_kill, (threading.get_ident(), signal.SIGINT))

    _await_exit()
    _open[handle.value] = handle, weakref.ref(endpoint, dropped)


def forget(handle: _c.Handle) -> bool:
    """Returns true to the one caller who is to close the endpoint."""
    return _open.pop(handle.value, None) is not None


def close(handle: _c.Handle) -> None:
    warn("an endpoint was never closed", _c.attempt("close", handle))


def warn(occasion: str, error: Error | None) -> None:
    """Tells of a loss where no exception can."""
    if error and not isinstance(error, Forked):
        warnings.warn(f"{occasion}: {error}", RuntimeWarning, stacklevel=1)


def _close_all() -> None:
    while _open:
        close(_open.popitem()[1][0])


class _AfterHandlers:
    """atexit drops its handlers' arguments once the last has run. So any of them may use an endpoint, whenever it was registered."""

    def __del__(self) -> None:
        _close_all()


@functools.cache
def _await_exit() -> None:
    last = _AfterHandlers()
    atexit.register(id, last)
    # Before Python 3.13, a worker of multiprocessing skips atexit unless it was spawned.
    if sys.version_info < (3, 13) and "multiprocessing.util" in sys.modules:
        util = sys.modules["multiprocessing.util"]

        def await_worker(_: object = None) -> None:
            util.Finalize(None, _end_worker, exitpriority=0)

        await_worker()
        util.register_after_fork(last, await_worker)  # one that is still importing the program will clear its finalizers


def _end_worker() -> None:
    import multiprocessing

    if multiprocessing.parent_process() and multiprocessing.get_start_method() != "spawn":
        threading.Thread(target=_close_after_threads, daemon=False).start()


def _close_after_threads() -> None:
    while others := [t for t in threading.enumerate() if t.is_alive() and not t.daemon and t is not threading.current_thread()]:
        others[0].join()
    _close_all()
