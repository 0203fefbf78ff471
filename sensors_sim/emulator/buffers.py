"""The receive buffer: the radio's clock, and its queue of kernel buffers."""

import time
from collections.abc import Sequence

from sensors_sim.emulator.driver import Chain
from sensors_sim.emulator.inputs import Inputs

LOST_SAMPLES = 9_001  # at each overflow, fault or new buffer; no whole number of slots


def columns(mask: int) -> list[int]:
    """The I and Q components that a buffer's mask enables."""
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


class ReceiveBuffer:
    def __init__(
        self, inputs: Inputs, samples: int, mask: int, kernel_buffers: int, sample_rate: float
    ) -> None:
        inputs.start(sample_rate)
        if inputs.position:
            inputs.skip(LOST_SAMPLES)
        self.mask, self.samples = mask, samples
        self._inputs = inputs
        self._sample_rate = sample_rate
        self._columns = columns(mask)
        self.sample_bytes = 2 * len(self._columns)
        self._queued_samples = kernel_buffers * samples
        self._gap_at: int | None = None
        self._sent_until_s = time.monotonic()  # when the last sample that was sent reached the antennas

    @property
    def elapsed_s(self) -> float:
        return self._inputs.position / self._sample_rate

    @property
    def client_is_late(self) -> bool:
        """Whether the kernel buffers are all full."""
        return time.monotonic() - self._sent_until_s > self._queued_samples / self._sample_rate

    def overflow(self) -> None:
        """Lose samples as a radio does: behind the buffers that are queued, which stay queued."""
        if self._gap_at is None:
            self._gap_at = self._inputs.position + self._queued_samples - self.samples
        self._sent_until_s = max(
            self._sent_until_s, time.monotonic() - self._queued_samples / self._sample_rate
        )

    def read(self, samples: int, chains: Sequence[Chain]) -> bytes:
        started_s = time.monotonic()
        if self._gap_at is not None and self._inputs.position >= self._gap_at:
            self._inputs.skip(LOST_SAMPLES)
            self._gap_at = None
        data = self._inputs.take(samples, chains).reshape(samples, 2 * len(chains))
        if len(self._columns) < data.shape[1]:
            data = data[:, self._columns]
        # Where simulating takes longer than real time, the radio slows down rather than blame the client.
        self._sent_until_s += max(samples / self._sample_rate, time.monotonic() - started_s)
        return data.astype("<i2", copy=False).tobytes()

    def wait(self) -> None:
        """Until the samples that were just read would have arrived."""
        time.sleep(max(0, self._sent_until_s - time.monotonic()))
