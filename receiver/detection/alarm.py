"""From a stream of decisions to the start and end of events, by CUSUM."""

import math

import numpy as np

from receiver.arrays import Mask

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
        self._ratios = np.log([(1 - event) / (1 - idle), event / idle]) / persistence_slots
        self._to_raise = max(1.0, math.log(slots_between_false / persistence_slots))
        self._evidence = 0.0
        self.raised = False

    def update(self, decisions: Mask) -> list[tuple[int, bool]]:
        """The slots at which the alarm was raised (``True``) or cleared (``False``)."""
        changes = []
        ratios = self._ratios[decisions.view(np.uint8)]
        first = 0
        while first < len(ratios):
            walk = np.cumsum(-ratios[first:] if self.raised else ratios[first:])
            evidence = walk - np.minimum(np.minimum.accumulate(walk), -self._evidence)
            crossed = evidence > (_CLEARING_EVIDENCE if self.raised else self._to_raise)
            if not crossed.any():
                self._evidence = float(evidence[-1])
                break
            first += int(crossed.argmax()) + 1
            self.raised, self._evidence = not self.raised, 0.0
            changes.append((first - 1, self.raised))
        return changes
