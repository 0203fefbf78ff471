import numpy as np
import pytest

from receiver import make_rule
from receiver.model.sampling import draw_slots
from receiver.rules import exact, pattern_sums
from sensors_sim.scenario import load_scenario
from sensors_sim.signal.waveform import Transmitter


@pytest.mark.parametrize("name", ["llr", "adaptive"])
@pytest.mark.parametrize("scale", [1, 30])
def test_the_sums_never_become_subnormal(name, scale, monkeypatch):
    underflows = []

    def watched(*arguments):
        # After a ufunc NumPy reads the processor's own flags, whoever raised them.
        with np.errstate(under="call", call=lambda kind, _: underflows.append(kind)):
            np.frompyfunc(lambda _: pattern_sums.weighted_sums(*arguments), 1, 1)(0)

    model = Transmitter(load_scenario("los-jammed")).model
    y, rule = scale * draw_slots(model, 1, 64, np.random.default_rng(0)), make_rule(name, model)
    compiled_first = rule(y)
    monkeypatch.setattr(exact, "weighted_sums", watched)
    np.testing.assert_array_equal(rule(y), compiled_first)
    assert not underflows
