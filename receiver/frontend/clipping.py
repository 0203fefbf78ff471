"""Telling clipping from the samples alone, whatever their scale: values pile up at the extremes."""

import numpy as np

from receiver.arrays import Samples
from receiver.compiled import kernel
from receiver.lanes import WIDTH, load, maximum, minimum, store

_PILE = 8  # fewer equal extremes than this happen by chance among small integers
_STREAMS = 2


def clipped_values(samples: Samples) -> int:
    """How many I and Q values sit at a rail of the converter; 0 if there is no sign of one."""
    values = samples.reshape(-1)
    if len(values) >= _STREAMS * WIDTH and not _extremes_repeat(values):
        return 0
    finite = values[np.isfinite(values)].astype(np.float32)
    return _pile_at_top(finite) + _pile_at_top(-finite)


def _pile_at_top(values: Samples) -> int:
    """The count of the largest value, if that is well above the count of the next. A tail would be below."""
    top = values.max(initial=0)
    count = np.count_nonzero(values == top)
    if top == 0 or count < _PILE:
        return 0
    following = values.max(where=values < top, initial=0)
    return int(count) if count > 2 * np.count_nonzero(values == following) else 0


@kernel
def _extremes_repeat(values: Samples) -> bool:
    """A quick look that clears nearly every sound frame: does an extreme recur in three of the lanes?"""
    high0 = high1 = low0 = low1 = load(values, 0)
    for at in range(0, len(values) - _STREAMS * WIDTH + 1, _STREAMS * WIDTH):
        one, other = load(values, at), load(values, at + WIDTH)
        high0, low0 = maximum(one, high0), minimum(one, low0)
        high1, low1 = maximum(other, high1), minimum(other, low1)
    extremes = np.empty((2, _STREAMS * WIDTH), np.float32)
    for index, lanes in enumerate((high0, high1, 0.0 - low0, 0.0 - low1)):
        store(extremes, index * WIDTH, lanes)
    for side in extremes:
        top, count = side[0], 0
        for value in side:
            top, count = (value, 1) if value > top else (top, count + (value == top))
        if count >= 3 or count == 0:  # no count at all means NaN
            return True
    return False
