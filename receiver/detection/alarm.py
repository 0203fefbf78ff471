"""From a stream of decisions to the start and end of events, by CUSUM."""

import math

import numpy as np

from receiver.arrays import Mask
from receiver.compiled import kernel

_PFA_MARGIN = 1.5  # the real false-alarm rate may be this far above the nominal one
_DESIGN_DETECTION = 0.3  # at most; aiming low keeps alarms coming when a jammer costs detections
_CLEARING_EVIDENCE = 7.0


class Alarm:
    """Adds each decision's log-likelihood ratio to the evidence for a change of state, held above zero.

    Evidence reaches h by chance at most once in ``e^h`` independent decisions (Lorden). Each ratio is divided
    by ``persistence_slots``, which by Hölder's inequality keeps that bound however alike the decisions within
    such a span are.
    """

    def __init__(
        self, pfa: float, detection: float, slots_between_false: float, persistence_slots: int
    ) -> None:
        idle = min(_PFA_MARGIN * pfa, (1 + pfa) / 2)
        event = max(min(_DESIGN_DETECTION, 0.7 * detection), min(2 * idle, (1 + idle) / 2))
        self._no = math.log((1 - event) / (1 - idle)) / persistence_slots
        self._yes = math.log(event / idle) / persistence_slots
        self._to_raise = max(1.0, math.log(slots_between_false / persistence_slots))
        self._evidence = 0.0
        self.raised = False
        _accumulate(np.zeros(0, bool), 0, 0.0, 0.0, 0.0, 0.0)  # compile it before the first frame

    def update(self, decisions: Mask) -> list[tuple[int, bool]]:
        """The slots at which the alarm was raised (``True``) or cleared (``False``)."""
        changes, first = [], 0
        while first < len(decisions):
            sign, limit = (-1, _CLEARING_EVIDENCE) if self.raised else (1, self._to_raise)
            slot, self._evidence = _accumulate(
                decisions, first, self._evidence, sign * self._no, sign * self._yes, limit
            )
            if slot < len(decisions):
                self.raised = not self.raised
                changes.append((slot, self.raised))
            first = slot + 1
        return changes


@kernel
def _accumulate(
    decisions: Mask, first: int, evidence: float, no: float, yes: float, limit: float
) -> tuple[int, float]:
    """The slot at which the evidence passes the limit and starts afresh, or the end; and the evidence."""
    for slot in range(first, len(decisions)):
        evidence = max(0.0, evidence + (yes if decisions[slot] else no))
        if evidence > limit:
            return slot, 0.0
    return len(decisions), evidence
