"""The samples that a radio would deliver at a scenario's site."""

from collections.abc import Iterator
from itertools import count
from math import floor

import numpy as np

from receiver.core.blocks import Block
from receiver.model import Model
from sensors_sim.scenario import Scenario
from sensors_sim.scenario.history import History
from sensors_sim.scenario.site import Site
from sensors_sim.signal.air import Air
from sensors_sim.signal.converter import Converter, counts_per_unit
from sensors_sim.signal.truth import Truth


class Transmitter:
    """A scenario's live or training stream. Each call of ``blocks`` gives the same samples again.

    The two streams share the site, but not the noise, the carrier phase or the start. Events, changes and
    drops happen in the live stream only.
    """

    def __init__(self, scenario: Scenario, training: bool = False) -> None:
        self.scenario = scenario
        self.training = training
        self.truth = Truth(scenario, training)
        self._history = History(scenario, training)
        self.model = self.model_at(0)
        self.beacon = self.site_at(0).beacon
        self.counts_per_unit = counts_per_unit(scenario)

    def site_at(self, frame: int) -> Site:
        return self._history.at(frame)

    def model_at(self, frame: int) -> Model:
        """The true model in a frame, with the channels as they are then. See ``Site.model``."""
        return self.site_at(frame).model

    def blocks(self, frames: int | None = None) -> Iterator[Block]:
        """The lead-in, then that many frames or no end of them, as 12-bit counts in blocks of a frame."""
        scenario, radio, truth = self.scenario, self.scenario.radio, self.truth
        air, converter = Air(scenario, self.training, truth), Converter(scenario, self.training)
        history = History(scenario, self.training)  # its own, which no call of site_at rewinds
        index = radio.first_sample
        for frame in count(truth.first_frame) if frames is None else range(truth.first_frame, frames):
            site = history.at(frame)
            start, stop = floor(truth.position(frame)), floor(truth.position(frame + 1))
            samples = converter.sample(air.envelope(site, frame, start, stop), start, site)
            if lost := truth.dropped_within(start, stop) + ([range(start, 0)] if start < 0 else []):
                kept = np.ones(len(samples), bool)
                for span in lost:
                    kept[max(span.start - start, 0) : span.stop - start] = False
                samples = samples[kept]
            if len(samples):
                time_ns = round((index - radio.first_sample) * 1e9 / radio.sample_rate)
                centre_hz = radio.carrier_hz - self.scenario.frame.if_hz
                yield Block(samples, index, time_ns, radio.sample_rate, centre_hz)
                index += len(samples)
