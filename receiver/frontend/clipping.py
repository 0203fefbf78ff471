"""Telling clipping from the samples alone, whatever their scale: values pile up at the extremes."""

import numpy as np

from receiver.core.arrays import Samples
from receiver.kernels.compiled import kernel

_PILE = 8  # fewer equal extremes than this happen by chance among small integers
_COLUMNS = 128  # the quick look takes the extremes of this many interleaved columns, which vectorises


def clipped_values(samples: Samples) -> int:
    """How many I and Q values sit at a rail of the converter; 0 if there is no sign of one."""
    values = samples.reshape(-1)
    if len(values) >= 4 * _COLUMNS and not _extremes_repeat(values):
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
    """A quick look that clears most unclipped frames: does an extreme recur in three of the columns?"""
    highs, lows = values[:_COLUMNS].copy(), values[:_COLUMNS].copy()
    rows = values[: len(values) // (4 * _COLUMNS) * 4 * _COLUMNS].reshape(-1, 4, _COLUMNS)
    for row in range(len(rows)):
        for column in range(_COLUMNS):
            high, low = highs[column], lows[column]
            for part in range(4):
                value = rows[row, part, column]
                high, low = value if value > high else high, value if value < low else low
            highs[column], lows[column] = high, low
    top, bottom = highs[0], lows[0]
    for column in range(_COLUMNS):
        top, bottom = max(top, highs[column]), min(bottom, lows[column])
    at_top = at_bottom = 0
    for column in range(_COLUMNS):
        at_top, at_bottom = at_top + (highs[column] == top), at_bottom + (lows[column] == bottom)
    return not (0 < at_top < 3 and 0 < at_bottom < 3)  # no count at all means NaN
