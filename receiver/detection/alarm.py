"""From a stream of decisions to the start and end of events, by CUSUM."""

import math

import numpy as np

from receiver.core.arrays import Mask, Real
from receiver.kernels.compiled import kernel

_PFA_MARGIN = 1.5  # the real false-alarm rate may be this far above the nominal one
# One test is tuned to a clear event and one to a faint one, as a jammer that comes later can leave it.
_DESIGN_DETECTIONS = (0.3, 0.075)
_CLEARING_EVIDENCE = 7.0


class Alarm:
    """Adds each decision's log-likelihood ratio to the evidence for a change of state, held above zero.

    Evidence reaches h by chance at most once in ``e^h`` independent decisions (Lorden). Each ratio is divided
    by ``persistence_slots``, which by Hölder's inequality keeps that bound however alike the decisions within
    such a span are. The test that raised the alarm is the one that clears it.
    """

    def __init__(
        self, pfa: float, detection: float, slots_between_false: float, persistence_slots: int
    ) -> None:
        idle = min(_PFA_MARGIN * pfa, (1 + pfa) / 2)
        events = np.maximum(np.minimum(_DESIGN_DETECTIONS, 0.7 * detection), min(2 * idle, (1 + idle) / 2))
        self._ratios = np.log(np.column_stack([(1 - events) / (1 - idle), events / idle])) / persistence_slots
        self._to_raise = max(1.0, math.log(len(events) * slots_between_false / persistence_slots))
        self._evidence = np.zeros(len(events))
        self._raised_by = len(events) - 1
        self.raised = False
        _accumulate(
            np.zeros(0, bool), 0, self._evidence, self._ratios, 0.0
        )  # compile it before the first frame

    def update(self, decisions: Mask) -> list[tuple[int, bool]]:
        """The slots at which the alarm was raised (``True``) or cleared (``False``)."""
        changes, first = [], 0
        while first < len(decisions):
            ratios = -self._ratios[self._raised_by, None] if self.raised else self._ratios
            limit = _CLEARING_EVIDENCE if self.raised else self._to_raise
            slot, test = _accumulate(decisions, first, self._evidence, ratios, limit)
            if slot < len(decisions):
                self.raised, self._raised_by = not self.raised, test
                self._evidence[:] = 0
                changes.append((slot, self.raised))
            first = slot + 1
        return changes


@kernel
def _accumulate(decisions: Mask, first: int, evidence: Real, ratios: Real, limit: float) -> tuple[int, int]:
    """The slot at which a test's evidence passes the limit, or the end, and which test that is."""
    for slot in range(first, len(decisions)):
        for test in range(len(ratios)):
            evidence[test] = max(0.0, evidence[test] + ratios[test, 1 if decisions[slot] else 0])
            if evidence[test] > limit:
                return slot, test
    return len(decisions), 0
