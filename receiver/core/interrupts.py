"""Ctrl-C, SIGTERM and SIGHUP while files are being written."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back a request to stop until a short block has ended."""
    handled = [number for number in _STOP_SIGNALS if signal.getsignal(number) not in (None, signal.SIG_IGN)]
    with _postponed(handled, lambda: None):
        yield


@contextmanager
def unwinding() -> Iterator[None]:
    """Let a signal that would kill the process first run the block's clean-up, as Ctrl-C does."""

    def interrupt() -> None:
        raise KeyboardInterrupt

    fatal = [number for number in _STOP_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    with _postponed(fatal, interrupt):
        yield


@contextmanager
def _postponed(numbers: Iterable[int], meanwhile: Callable[[], None]) -> Iterator[None]:
    """Call ``meanwhile`` when a signal arrives, and deliver the signal after the block."""
    if threading.current_thread() is not threading.main_thread():  # only that one may set handlers
        yield
        return
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)
        meanwhile()

    handlers = {number: signal.signal(number, note) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number in dict.fromkeys(received):
            signal.raise_signal(number)
