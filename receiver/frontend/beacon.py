"""What one preamble says about timing, carrier and channel."""

import math
from typing import NamedTuple

import numpy as np

from receiver.core.arrays import Complex
from receiver.core.frame import BEACON_CHIPS, BEACON_SLOTS
from receiver.frontend.matched_filter import RawSamples, filter_slots
from receiver.kernels.compiled import kernel
from receiver.kernels.hermitian import apply, inner, invert, scatter_matrix

CHIPS = np.array(BEACON_CHIPS, dtype=float)
MIDDLE_CHIP = len(CHIPS) // 2
EDGE_SAMPLES = 4  # the timing detector looks this far to either side of a pulse's edges
_LEVER = float(np.sum((np.arange(len(CHIPS)) - MIDDLE_CHIP) ** 2))
_LOADING = 1e-7  # of the strongest power; keeps the covariance invertible with a dead chain or no noise


class Observation(NamedTuple):
    slots: Complex  # (beacon + quiet, N)
    beacon: Complex  # (N,) despread
    ramp: Complex  # (N,) despread with weights that grow along the beacon
    edges: Complex  # (N,) despread, around the pulses' ends less around their starts
    covariance: Complex  # (N, N) of everything but the beacon
    precision: Complex  # its inverse
    rounding: float  # how much later than asked the whole-sample windows lay, on average


class Reading(NamedTuple):
    phase: float  # radians by which the beacon leads the expected vector
    sinr: float  # per slot, after combining the antennas
    delay: float  # samples by which the beacon is late; saturates a little past EDGE_SAMPLES
    slope: float  # radians per slot by which its carrier runs ahead
    phase_variance: float
    delay_variance: float
    slope_variance: float


@kernel
def observe(
    samples: RawSamples,
    anchor: int,
    start: float,
    spacing: float,
    phase: float,
    omega: float,
    pulse: int,
    quiet: int,
) -> Observation:
    """Filter the preamble that is expected at ``start``. The arguments are those of ``filter_slots``."""
    chips, antennas = len(CHIPS), samples.shape[1]
    slots = filter_slots(samples, anchor, start, spacing, phase, omega, pulse, BEACON_SLOTS + quiet)
    edge, span = start - EDGE_SAMPLES, 2 * EDGE_SAMPLES
    early = filter_slots(samples, anchor, edge, spacing, phase, omega, span, chips)
    late = filter_slots(samples, anchor, edge + pulse, spacing, phase, omega, span, chips)
    beacon = np.zeros(antennas, np.complex128)
    ramp, edges = beacon.copy(), beacon.copy()
    for antenna in range(antennas):
        total = moment = edge_sum = 0j
        for chip in range(chips):
            sign = CHIPS[chip] > 0
            heard, difference = slots[chip, antenna], late[chip, antenna] - early[chip, antenna]
            total += heard if sign else -heard
            moment += total
            edge_sum += difference if sign else -difference
        beacon[antenna], edges[antenna] = total * (1 / chips), edge_sum * (1 / chips)
        ramp[antenna] = (total * (chips - MIDDLE_CHIP) - moment) * (1 / chips)  # by summation by parts
    rounding = -start - MIDDLE_CHIP * spacing
    for chip in range(chips):
        rounding += math.floor(start + chip * spacing + 0.5) * (1 / chips)
    covariance = scatter_matrix(slots)
    strongest = 0.0
    for antenna in range(antennas):
        strongest = max(strongest, covariance[antenna, antenna].real / len(slots))
    for row in range(antennas):
        for column in range(antennas):
            covariance[row, column] -= chips * beacon[row] * np.conj(beacon[column])
            covariance[row, column] *= 1 / (len(slots) - 1)
        covariance[row, row] += _LOADING * strongest
    return Observation(slots, beacon, ramp, edges, covariance, invert(covariance)[0], rounding)


@kernel
def read(seen: Observation, expected: Complex, pulse: int) -> Reading:
    """Measure an observation through the beam that best hears ``expected`` under its interference."""
    chips = len(CHIPS)
    beam = apply(seen.precision, expected)
    heard = inner(beam, seen.beacon)
    power = heard.real**2 + heard.imag**2
    optimism = (1 - len(expected) / len(seen.slots)) ** -2  # of a beam fitted to the noise it is judged on
    sinr = power / inner(beam, expected).real / optimism
    return Reading(
        math.atan2(heard.imag, heard.real),
        sinr,
        EDGE_SAMPLES * (inner(beam, seen.edges) * np.conj(heard)).real / power + seen.rounding,
        chips * (inner(beam, seen.ramp) * np.conj(heard)).imag / power / _LEVER,
        1 / (2 * chips * sinr),
        EDGE_SAMPLES * pulse / (2 * chips * sinr),
        1 / (2 * _LEVER * sinr),
    )
