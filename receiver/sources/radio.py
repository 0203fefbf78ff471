"""The capture thread, and the bounded queue between it and the reader."""

import errno
import logging
import threading
import time
from collections import Counter, deque

from receiver.core.arrays import Samples
from receiver.core.blocks import Block
from receiver.core.errors import InputError, SourceLostError
from receiver.radio.address import check_address, remedy
from receiver.radio.controls import SettingChangedError
from receiver.radio.library import require_libiio_for
from receiver.radio.link import Link
from receiver.radio.tuning import centre_hz, check_settings
from receiver.settings import Settings

log = logging.getLogger(__name__)

QUEUE_BYTES = 32 * 2**20  # 4 s of two antennas at 1 MS/s
_READ_WAIT_S = 0.2
_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 8.0
_GRACE_S = 0.25  # for the buffer under way to arrive, and again for the radio to be released
_CLOCK_SLACK = 1 + 200e-6  # more than the radio's and the host's crystals can differ


class RadioSource:
    """A ``Source`` that keeps a radio streaming. No block from it holds a gap that the radio flagged.

    Counters: ``overflows``, ``short_reads``, ``stalls``, ``disconnects`` and ``disturbances`` (by another
    program) each stand for a loss of unknown length, marked by ``after_gap``. ``blocks_unread`` found the
    queue full, and show as a jump in ``index``. ``failed_connections`` never led to samples.
    """

    lossless = False

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._capacity = max(2, QUEUE_BYTES // (4 * settings.source.antennas * settings.radio.buffer_samples))
        self._thread = threading.Thread(target=self._keep_capturing, name="radio", daemon=True)
        self._stopping = threading.Event()
        self._link: Link | None = None

        self._changed = threading.Condition()  # guards the next four
        self._blocks: deque[Block] = deque()
        self._fault: Exception | None = None
        self._interrupted = False
        self._counters: Counter[str] = Counter()

        self._index = 0  # from here on, only the capture thread's
        self._after_gap = False
        self._expected_ns: int | None = None

    @property
    def counters(self) -> Counter[str]:
        with self._changed:
            return self._counters.copy()

    def read(self) -> Block | None:
        if self._thread.ident is None:
            self._thread.start()
        if (link := self._link) is not None:  # libiio can wait far past its own timeout
            link.cancel_wait(longer_than_s=1.5 * self._settings.radio.timeout_s)
        with self._changed:
            self._changed.wait_for(lambda: self._blocks or self._fault or self._interrupted, _READ_WAIT_S)
            self._interrupted = False
            if self._blocks:
                return self._blocks.popleft()
            if (fault := self._fault) is None:
                return None
            if isinstance(fault, SourceLostError):
                self._fault = None
        raise fault

    def interrupt(self) -> None:
        with self._changed:
            self._interrupted = True
            self._changed.notify_all()

    def close(self) -> None:
        """Stop the beacon and release the radio. A thread that a dead link holds up is left to end alone."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_GRACE_S)
            if (link := self._link) is not None:
                link.cancel_wait()
                self._thread.join(3 * _GRACE_S)

    def _keep_capturing(self) -> None:
        retry_s = _FIRST_RETRY_S
        while not self._stopping.is_set():
            index = self._index
            fault = self._capture_until_fault()
            with self._changed:
                self._fault = fault
                self._changed.notify_all()
            if self._link is not None:
                self._link.close()  # no traceback holds its buffers any more
                self._link = None
            if not isinstance(fault, SourceLostError):
                return
            self._mark_gap()
            retry_s = _FIRST_RETRY_S if self._index > index else min(2 * retry_s, _LAST_RETRY_S)
            self._stopping.wait(retry_s)

    def _capture_until_fault(self) -> Exception | None:
        uri, started = self._settings.source.uri, False
        try:
            self._link = link = Link(self._settings)
            if not self._stopping.is_set():
                link.set_up()
                link.restart_buffer()
                started = True
                if self._index == 0:
                    log.info("Receiving from the %s at %s.", link.radio.board.name, uri)
                self._capture(link)
        except InputError as error:
            if self._index == 0:
                return InputError(str(error))
            return self._lost("failed_connections", str(error))  # it worked before, and may be booting
        except SourceLostError as error:
            return self._lost("failed_connections", str(error))
        except (OSError, SettingChangedError) as error:
            return self._lost(*describe_fault(uri, error, started))
        except Exception as error:  # noqa: BLE001 - or the reader would wait for ever on a dead thread
            return self._lost("failed_connections", f"The radio at {uri} answered strangely: {error!r}.")
        return None

    def _capture(self, link: Link) -> None:
        while not self._stopping.is_set():
            samples = link.receive()
            time_ns = self._start_time_ns(len(samples))
            link.radio.watch.check(len(samples) / self._settings.source.sample_rate)
            if loss := link.loss(samples):
                self._count(loss)
                self._mark_gap()
                link.restart_buffer()
            else:
                self._deliver(samples, time_ns)
            self._index += len(samples)

    def _deliver(self, samples: Samples, time_ns: int) -> None:
        rate, centre = self._settings.source.sample_rate, centre_hz(self._settings)
        after_gap, self._after_gap = self._after_gap, False
        with self._changed:
            self._fault = None  # it has passed; the gap that it left is still announced
            if len(self._blocks) == self._capacity:  # one long gap spoils fewer frames than many short ones
                self._counters["blocks_unread"] += len(self._blocks)
                after_gap |= any(block.after_gap for block in self._blocks)
                self._blocks.clear()
            self._blocks.append(Block(samples, self._index, time_ns, rate, centre, after_gap))
            self._changed.notify_all()

    def _start_time_ns(self, samples: int) -> int:
        """When a buffer that has just arrived began. The radio has no clock to ask.

        Delays only ever make a buffer late, so the earliest estimate wins, as far as crystals can drift.
        """
        duration_ns = 1e9 * samples / self._settings.source.sample_rate
        now_ns = time.monotonic_ns()
        start_ns = min(now_ns - round(duration_ns), self._expected_ns or now_ns)
        self._expected_ns = start_ns + round(duration_ns * _CLOCK_SLACK)
        return start_ns + time.time_ns() - now_ns

    def _mark_gap(self) -> None:
        self._after_gap = self._index > 0
        self._expected_ns = None

    def _lost(self, counter: str, reason: str) -> SourceLostError | None:
        if self._stopping.is_set():
            return None
        self._count(counter)
        return SourceLostError(reason)

    def _count(self, counter: str) -> None:
        with self._changed:
            self._counters[counter] += 1


def describe_fault(uri: str, error: OSError | SettingChangedError, started: bool) -> tuple[str, str]:
    """The counter that a fault belongs to, and its cause in words."""
    if isinstance(error, SettingChangedError):
        return "disturbances", f"The radio at {uri} no longer holds {error}. Is another program using it?"
    if not started:
        return (
            "failed_connections",
            f"Cannot set up the radio at {uri}: {error.strerror}. {remedy(uri, error)}",
        )
    if error.errno == errno.EBUSY:
        return "disturbances", f"Another program has begun to capture from the radio at {uri}. Stop it."
    if isinstance(error, TimeoutError):
        return "stalls", f"The radio at {uri} stopped sending samples."
    return "disconnects", f"The link to the radio at {uri} broke: {error.strerror}."


def open_radio(settings: Settings) -> RadioSource:
    """The radio at ``source.uri``. Nothing is contacted before the first ``read``."""
    settings = settings.with_values("source", uri=check_address(settings.source.uri))
    check_settings(settings)
    require_libiio_for(settings.source.uri)
    return RadioSource(settings)
