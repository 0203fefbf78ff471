"""A window on the sample stream, addressed by stream index."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.arrays import Samples
from receiver.lanes import WIDTH


class SampleWindow:
    """Holds the stream from ``first`` up to ``end``. It begins as ``lead`` zeros before index ``start``."""

    def __init__(self, like: Samples, start: int, lead: int, capacity: int) -> None:
        self.samples: NDArray[Any] = np.zeros((lead + capacity + 2 * WIDTH, *like.shape[1:]), like.dtype)
        self.raw = self.samples.view(np.uint8)
        self._capacity = lead + capacity  # the rest is what vector loads may read past the end
        self.first = start - lead
        self.end = start

    def extend(self, samples: Samples, keep_from: int) -> int:
        """Append as many samples as fit once those before ``keep_from`` are gone; return how many."""
        if self.end - self.first == self._capacity:
            kept = self.samples[keep_from - self.first : self._capacity]
            self.samples[: len(kept)] = kept
            self.first = keep_from
        row = self.end - self.first
        count = min(len(samples), self._capacity - row)
        self.samples[row : row + count] = samples[:count]
        self.end += count
        return count
