"""Ctrl-C and SIGTERM, which both stop a study in good order."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Terminated(KeyboardInterrupt):
    """The process got SIGTERM."""


def _interrupt(number: int, _: object) -> None:
    """Raise a signal as a `KeyboardInterrupt`, once: a second must not cut the stopping short."""
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.SIG_IGN)
    raise Terminated if number == signal.SIGTERM else KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """Let `_interrupt` handle both signals, even in a background job that was started with Ctrl-C ignored."""
    previous: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():  # no other thread may set a handler
        previous = {stop: signal.signal(stop, _interrupt) for stop in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for stop, handler in previous.items():
            signal.signal(stop, handler or signal.SIG_DFL)
