"""Received samples against the cyclic buffer that was played."""

import numpy as np
from numpy.typing import NDArray

_PROBE_SAMPLES = 8  # of noise, they occur only once in a cycle
_PROBES = 4


class Comparison:
    """Follows a stream through the cycle, and tells a jump from wrong values.

    A channel may have a fixed delay against the first, or be inverted, as on an FMComms5.
    """

    def __init__(self, cycle: NDArray[np.int16]) -> None:
        self.compared = 0  # samples per antenna
        self.wrong = 0  # of those, with a wrong value on any antenna
        self.jumps = 0  # places where samples were lost or inserted unannounced
        self._cycle = cycle
        self._aligned = False
        self._next: int | None = None

    def interrupt(self) -> None:
        """An announced gap comes next."""
        self._next = None

    def add(self, block: NDArray[np.int16]) -> int | None:
        """Compare (time, antenna, 2) counts, and return where in the cycle they begin, if that is known."""
        if not self._aligned:
            self._align(block)
        self.compared += len(block)
        start = self._next
        if start is None or not np.array_equal(block, self._expected(start, len(block))):
            found = _locate(self._cycle[:, 0], block[:, 0])
            if None not in (start, found) and found != start:
                self.jumps += 1
            elif found is None:
                self.wrong += len(block)
            else:
                self.wrong += int((block != self._expected(found, len(block))).any(axis=(1, 2)).sum())
            start = found
        self._next = None if start is None else (start + len(block)) % len(self._cycle)
        return start

    def _expected(self, start: int, length: int) -> NDArray[np.int16]:
        if start + length <= len(self._cycle):
            return self._cycle[start : start + length]
        return self._cycle.take(np.arange(start, start + length), axis=0, mode="wrap")

    def _align(self, block: NDArray[np.int16]) -> None:
        columns, first = [], None
        for sent, received in zip(self._cycle.swapaxes(0, 1), block.swapaxes(0, 1), strict=True):
            for candidate in (sent, -sent):
                if (start := _locate(candidate, received)) is not None:
                    first = start if first is None else first
                    columns.append(np.roll(candidate, first - start, axis=0))
                    break
            else:
                return
        self._cycle, self._aligned = np.stack(columns, axis=1), True


def _locate(cycle: NDArray[np.int16], block: NDArray[np.int16]) -> int | None:
    """Where one antenna's (time, 2) block begins in its cycle, judged by the last part that is found."""
    for offset in np.linspace(len(block) - _PROBE_SAMPLES, 0, _PROBES).astype(int).tolist():
        places = np.flatnonzero(cycle[:, 0] == block[offset, 0])
        for step in range(_PROBE_SAMPLES):
            places = places[(cycle[(places + step) % len(cycle)] == block[offset + step]).all(axis=1)]
        if len(places) == 1:
            return int(places[0] - offset) % len(cycle)
    return None
