"""Telling the slots that a burst hits from clean ones, by the power in a probe.

The power is modelled as piecewise constant: in each slot, the mean of some complex Gaussian values whose
variance is one of a few levels, the lowest being the clean one. The Viterbi algorithm finds the likeliest
path through the levels when each change has a cost. So one slot is enough for a strong impulse, a weak packet
is found over tens of slots.
"""

import numpy as np

from receiver.core.arrays import Mask, Real
from receiver.kernels.compiled import kernel

_LEVELS = np.array([1, 1.6, 4, 20, 400])
_LOG_LEVELS = np.log(_LEVELS)
_MARGINS = np.array([0, 12, 4, 0, 0])  # slots added to each side, as the edges of a weak burst are uncertain
_ONSET_COST = 16.0  # nats, so noise alone begins a burst about once in e^16 slots
_CHANGE_COST = 6.0  # from one level of a burst to another


@kernel
def find_hits(powers: Real, values: int) -> Mask:
    """(slots,): where any row of ``powers`` (probes, slots) lies above its clean level of 1.

    Each entry is the mean over this many independent ``values``.
    """
    slots, levels = powers.shape[1], len(_LEVELS)
    hit = np.zeros(slots, np.bool_)
    came_from = np.empty((slots, levels), np.int8)
    costs = np.empty(levels)
    for row in powers:
        if _surely_clean(row, values):
            continue
        costs[0], costs[1:] = 0.0, np.inf
        for slot in range(slots):
            cheapest = _cheapest(costs)
            entering, source = costs[0] + _ONSET_COST, 0
            if cheapest and costs[cheapest] + _CHANGE_COST < entering:
                entering, source = costs[cheapest] + _CHANGE_COST, cheapest
            came_from[slot, 0], costs[0] = cheapest, costs[cheapest]
            for level in range(1, levels):
                came_from[slot, level] = source if entering < costs[level] else level
                costs[level] = min(entering, costs[level])
            for level in range(levels):
                costs[level] += values * (_LOG_LEVELS[level] + row[slot] * (1 / _LEVELS[level]))
        level = _cheapest(costs)
        for slot in range(slots - 1, -1, -1):
            if level:
                hit[max(0, slot - _MARGINS[level]) : slot + _MARGINS[level] + 1] = True
            level = came_from[slot, level]
    return hit


@kernel
def _cheapest(costs: Real) -> int:
    best = 0
    for level in range(1, len(costs)):
        best = level if costs[level] < costs[best] else best
    return best


@kernel
def _surely_clean(row: Real, values: int) -> bool:
    """A quick look that clears nearly every clean row: no level's CUSUM comes near the cost of an onset."""
    weak = medium = strong = peak = 0.0
    for power in row:
        weak = max(0.0, weak + power * (1 - 1 / _LEVELS[1]) - _LOG_LEVELS[1])
        medium = max(0.0, medium + power * (1 - 1 / _LEVELS[2]) - _LOG_LEVELS[2])
        strong = max(0.0, strong + power * (1 - 1 / _LEVELS[3]) - _LOG_LEVELS[3])
        peak = max(peak, weak, medium, strong)
    return bool(peak * values < _ONSET_COST - _CHANGE_COST)
