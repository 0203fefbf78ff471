"""The main thread, which only waits for signals so that nothing can keep it from answering them."""

import logging
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import TypeVar

from receiver.service.logs import ServiceLog, install_log

_GRACE_S = 1.3  # of the 2 s within which the process is gone
_LOG_PATIENCE_S = 0.2
_POLL_S = 0.1  # a signal that lands on another thread is only noticed when this one wakes

T = TypeVar("T")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Controls:
    """How the outside reaches the work."""

    log: ServiceLog
    stop: threading.Event = field(default_factory=threading.Event)
    reload: threading.Event = field(default_factory=threading.Event)


def in_background(work: Callable[[], T], name: str) -> Future[T]:
    """Unlike an executor's thread, this one does not keep the process alive."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:  # noqa: BLE001 - whoever asks for the result gets it
            outcome.set_exception(error)

    threading.Thread(target=run, name=name, daemon=True).start()
    return outcome


def supervise(work: Callable[[Controls], None]) -> None:
    """Run ``work`` to its end. SIGHUP asks it to reload; SIGTERM and Ctrl-C end the process with status 0."""
    controls = Controls(install_log())
    received: list[int] = []  # a handler must take no lock, since it may interrupt the lock's holder
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, _: received.append(number))
    outcome = in_background(lambda: work(controls), "service")
    while not outcome.done() and not controls.stop.is_set():
        wait([outcome], _POLL_S)
        while received:
            (controls.reload if received.pop() == signal.SIGHUP else controls.stop).set()
    if not wait([outcome], _GRACE_S).done:
        log.warning("Stopping without waiting for work that is still under way.")
    controls.log.finish(_LOG_PATIENCE_S)
    if outcome.done():
        outcome.result()
    if controls.stop.is_set():
        os._exit(0)  # an orderly exit of Python could wait for a thread that is stuck in a driver
