"""The frames that transmitters on sale can send, through the service: ``python -m benchmarks.transmitters``.

Each cell is the scenario ``field`` in a quiet band, on two sites, with the sensors' power per sample held.
"""

from math import log10

import numpy as np

from benchmarks.tables import print_table
from sensors_sim.evaluation.service_study import with_events
from sensors_sim.evaluation.service_trial import ServiceTrial
from sensors_sim.scenario import load_scenario

SEEDS = (11, 12)
RUN_S = 11
SKEWS_SAMPLES = (0.5, 4, 12)
TRANSMITTERS = {  # slot and pulse in samples, and the carriers' tolerance in hertz
    "CC1101": (32, 28, 18e3),
    "SX1276, RFM69: one bit a slot": (32, 32, 18e3),
    "SX1276, RFM69: two bits a slot": (64, 32, 18e3),
    "SAW module": (200, 100, 75e3),
}


def site(seed, slot, pulse, crystal_hz, skew):
    scenario = load_scenario("field").with_values(seed=seed, interferers=(), events=())
    # Powers are stated after the matched filter, which averages the noise over the pulse.
    noise_db = 10 * log10(scenario.frame.pulse_samples / pulse)
    scenario = scenario.with_values("sensors", decision_s=None).with_values(noise_db=noise_db)
    scenario = scenario.with_values("frame", slot_samples=slot, pulse_samples=pulse)
    sensors = {"crystal_offset_hz": crystal_hz, "skew_samples": skew, "decision_s": scenario.frame_s}
    return with_events(scenario.with_values("sensors", **sensors))


def measure(name, scenario):
    frames = round(RUN_S / scenario.frame_s)
    return ServiceTrial(name, scenario, ("auto",), 0.01, (0.01,), frames).run()["auto"][0]


def rows():
    yield "Transmitter", "Slot", "Pulse", *(f"Skew ±{skew} µs" for skew in SKEWS_SAMPLES)
    for name, (slot, pulse, crystal_hz) in TRANSMITTERS.items():
        cells = []
        for skew in SKEWS_SAMPLES:
            runs = [measure(name, site(seed, slot, pulse, crystal_hz, skew)) for seed in SEEDS]
            detection, pfa = np.mean([(run.detection, run.false_alarms) for run in runs], axis=0)
            caught, events = np.sum([(run.events_caught, run.events) for run in runs], axis=0)
            cells.append(f"{detection:.2f} at {pfa:.3f}; {caught} of {events}")
        yield name, slot, pulse, *cells


if __name__ == "__main__":
    print_table("Detection at the false-alarm rate; events that raised the alarm", rows())
