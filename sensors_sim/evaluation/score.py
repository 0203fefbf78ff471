"""A service's decisions, counted against the truth."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from typing import Any, NamedTuple

import numpy as np

from sensors_sim.signal.truth import Truth


class Counts(NamedTuple):
    """Of one frame, in data slots. A decision for a whole frame counts for each of its slots."""

    idle_slots: int  # without an event, and decided
    false_alarms: int
    event_slots: int  # with an event, decided or not
    detections: int
    undecided_slots: int


def count_frame(truth: Truth, frame: int, message: Mapping[str, Any] | None) -> Counts:
    """Count a frame's ``decisions`` message, or ``None`` if it was not published.

    An erased slot detects nothing, and does not lower the false-alarm rate either. A frame in which slow
    sensors are still catching up with an event's start or end belongs to neither hypothesis.
    """
    event = truth.hypotheses(frame)
    decided, said_yes = np.full(len(event), message is not None), np.zeros_like(event)
    if message is not None:
        said_yes[:] = message["decisions"]
        erased = message.get("erased", [])
        if len(message["decisions"]) == len(event) or len(erased) == len(event):
            decided[erased] = False  # otherwise the slots that were left made the frame's one decision
    idle, event = np.array([~event & decided, event]) & (not truth.is_mixed(frame))
    masks = (idle, idle & said_yes, event, event & said_yes & decided, ~decided)
    return Counts(*(int(np.count_nonzero(mask)) for mask in masks))


@dataclass
class Score:
    """Totals over the frames that were published."""

    frames: int = 0
    idle_slots: int = 0
    false_alarms: int = 0
    event_slots: int = 0
    detections: int = 0

    def add(self, message: Mapping[str, Any], truth: Truth) -> None:
        """Count one ``decisions`` message."""
        counts = count_frame(truth, truth.frame_at(message["sample"]), message)
        self.frames += 1
        self.idle_slots += counts.idle_slots
        self.false_alarms += counts.false_alarms
        self.event_slots += counts.event_slots
        self.detections += counts.detections

    @property
    def pfa(self) -> float:
        return self.false_alarms / self.idle_slots if self.idle_slots else nan

    @property
    def detection(self) -> float:
        return self.detections / self.event_slots if self.event_slots else nan
