"""One connection to a radio, from set-up to release."""

import errno
import logging
import threading
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.core.errors import SourceLostError
from receiver.radio import beacon, tuning
from receiver.radio.address import remedy
from receiver.radio.boards import Board, identify
from receiver.settings import Settings

log = logging.getLogger(__name__)

_STATUS_REGISTER = 0x8000_0088  # of the FPGA's receive core; writing a bit back clears it
_OVERFLOW_BIT = 0b100


def find_board(uri: str) -> Board:
    """Ask the radio what it is, and change nothing."""
    import iio

    try:
        return identify(iio.Context(uri))
    except OSError as error:
        raise _unreachable(uri, error) from None


def _unreachable(uri: str, error: OSError) -> SourceLostError:
    # A failed name look-up leaves a code that is not an errno.
    reason = error.strerror if error.errno in errno.errorcode and "Unknown" not in str(error) else "not found"
    return SourceLostError(f"Cannot reach the radio at {uri}: {reason}. {remedy(uri, error)}")


class Link:
    """Used by one thread, except that any thread may cancel a wait for samples. Faults are ``OSError``.

    Samples come straight from libiio's buffer: pyadi-iio's ``rx()`` would turn them into complex128, and
    after an error would open a new buffer without a word about the gap.
    """

    def __init__(self, settings: Settings) -> None:
        import adi

        self._settings = settings
        self.board = find_board(settings.source.uri)
        self.board.require_antennas(settings.source.antennas)
        try:
            self._sdr = getattr(adi, self.board.driver)(settings.source.uri)
        except Exception as error:  # noqa: BLE001 - pyadi-iio raises nothing more specific
            cause = error.__context__ if isinstance(error.__context__, OSError) else OSError()
            raise _unreachable(settings.source.uri, cause) from None
        self._core = self._sdr.ctx.find_device(self.board.rx_core)
        self._buffer: Any = None
        self._buffer_lock = threading.Lock()
        self._waiting_since: float | None = None
        self._transmitting = False

    def start(self) -> None:
        sdr, settings = self._sdr, self._settings
        sdr.ctx.set_timeout(round(1000 * settings.radio.timeout_s))  # a buffer copies it when it opens
        for component in range(2 * settings.source.antennas):
            self._core.find_channel(f"voltage{component}").enabled = True
        self._core.set_kernel_buffers_count(settings.radio.kernel_buffers)
        self.restart_buffer()  # fails if another program is capturing, before any of its settings is changed
        self._destroy_buffer()
        beacon.mute(sdr, self.board)
        tuning.tune(sdr, self.board, settings)
        if settings.radio.beacon:
            beacon.tune_transmitter(sdr, settings)
        tuning.synchronise(sdr, self.board)
        if settings.radio.beacon:
            self._transmitting = True
            beacon.start_beacon(sdr, settings)
        self.restart_buffer()

    def restart_buffer(self) -> None:
        """Drop whatever the radio has queued, and capture afresh."""
        import iio

        self._destroy_buffer()
        self._buffer = iio.Buffer(self._core, self._settings.radio.buffer_samples)
        self._core.reg_write(_STATUS_REGISTER, _OVERFLOW_BIT)  # it is set whenever nobody captures

    def receive(self) -> NDArray[np.int16]:
        """(time, antenna, 2) counts. After a short read there are fewer than ``buffer_samples``."""
        self._waiting_since = started = time.monotonic()
        try:
            self._buffer.refill()
        except OSError as error:
            # libiio reports silence and a closed connection alike, as a broken pipe.
            if time.monotonic() - started > 0.9 * self._settings.radio.timeout_s:
                raise TimeoutError from None
            raise OSError(error.errno, error.strerror) from None
        finally:
            self._waiting_since = None
        raw, antennas = self._buffer.read(), self._settings.source.antennas
        whole = len(raw) // (4 * antennas)
        return np.frombuffer(raw, "<i2", 2 * antennas * whole).reshape(whole, antennas, 2)

    def overflowed(self) -> bool:
        """Whether the radio has dropped samples since the buffer was started."""
        return bool(self._core.reg_read(_STATUS_REGISTER) & _OVERFLOW_BIT)

    def cancel_wait(self, longer_than_s: float = 0) -> None:
        """Make a ``receive`` fail that has been waiting for so long."""
        with self._buffer_lock:
            since = self._waiting_since
            if since is not None and self._buffer is not None and time.monotonic() - since >= longer_than_s:
                self._buffer.cancel()

    def close(self) -> None:
        """Release the buffers before their context: in the other order, libiio crashes."""
        if self._transmitting:
            try:
                beacon.mute(self._sdr, self.board)
            except OSError:
                log.warning("Could not mute the transmitter. The beacon ends when the radio drops the link.")
            self._sdr.tx_destroy_buffer()
        self._destroy_buffer()
        self._sdr = self._core = None

    def _destroy_buffer(self) -> None:
        with self._buffer_lock:
            buffer, self._buffer = self._buffer, None
        del buffer  # outside the lock, because this waits for the radio
