"""Apply fusion rules to your own slot vectors, here simulated ones with a jammer.

Usage: python rules_on_arrays.py
"""

import numpy as np

from receiver import Model, make_rule

ANTENNAS, SENSORS, SLOTS = 4, 8, 20_000
rng = np.random.default_rng(0)


def steering(bearings_deg):  # (antennas, sources), for a line of antennas half a wavelength apart
    return np.exp(1j * np.pi * np.outer(range(ANTENNAS), np.cos(np.radians(bearings_deg))))


def gaussian(*shape):
    return rng.normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


los, jammer = steering(np.linspace(30, 150, SENSORS)), 10 * steering([65])
covariance = np.eye(ANTENNAS) + jammer @ jammer.conj().T
model = Model(los, scatter=0, noise=1, pd=0.5, pf=0.05, jammer_steering=jammer, interference=covariance)


def slots(sending_rate):  # (slots, antennas): put your own matched-filter outputs here
    sending = rng.random((SLOTS, SENSORS)) < sending_rate
    return sending @ los.T + gaussian(SLOTS, 1) @ jammer.T + gaussian(SLOTS, ANTENNAS)


without_event, with_event = slots(0.05), slots(0.5)
for name in ("llr", "igmm-glrt", "adaptive"):  # blind to the jammer, nulling it, and whitening it
    rule = make_rule(name, model)
    threshold = np.quantile(rule(without_event), 0.99)  # a false-alarm rate of 0.01
    print(f"{name:10} detects {np.mean(rule(with_event) > threshold):.2f}")
