"""A service's decisions, counted against the truth."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from typing import Any

import numpy as np

from sensors_sim.signal.truth import Truth


@dataclass
class Score:
    frames: int = 0
    idle_slots: int = 0
    false_alarms: int = 0
    event_slots: int = 0
    detections: int = 0

    def add(self, message: Mapping[str, Any], truth: Truth) -> None:
        """Count one ``decisions`` message."""
        decisions, event = np.array(message["decisions"], bool), truth.hypotheses_at(message["sample"])
        self.frames += 1
        self.idle_slots += int(np.sum(~event))
        self.false_alarms += int(np.sum(decisions & ~event))
        self.event_slots += int(np.sum(event))
        self.detections += int(np.sum(decisions & event))

    @property
    def pfa(self) -> float:
        return self.false_alarms / self.idle_slots if self.idle_slots else nan

    @property
    def detection(self) -> float:
        return self.detections / self.event_slots if self.event_slots else nan
