"""What one preamble says about timing, carrier and channel.

Beacon slot t is ``c_t h + w_t``, with known chips c_t, the beacon vector h, and interference w_t of unknown
covariance R. Despreading estimates h, and what it leaves estimates R. Phase, frequency and delay are then
read through the minimum-variance (MVDR) beam ``R^-1 h``, the delay with an early-late gate on the edges.
"""

import math
from typing import NamedTuple

import numpy as np

from receiver.core.arrays import Complex
from receiver.core.frame import BEACON_CHIPS
from receiver.frontend.filter_bank import EDGE_SAMPLES
from receiver.kernels.compiled import kernel
from receiver.kernels.hermitian import apply, inner, invert, scatter_matrix

CHIPS = np.array(BEACON_CHIPS, dtype=float)
MIDDLE_CHIP = len(CHIPS) // 2
# The sum of t^2 over the chips, with t counted from the middle one: the denominator of a least-squares slope.
_SUM_SQUARED_TIMES = float(np.sum((np.arange(len(CHIPS)) - MIDDLE_CHIP) ** 2))
_LOADING = 1e-7  # of the strongest power; keeps the covariance invertible with a dead chain or no noise


class Observation(NamedTuple):
    slots: Complex  # (beacon + quiet, N)
    beacon: Complex  # (N,) despread
    ramp: Complex  # (N,) despread with weights that grow along the beacon
    edges: Complex  # (N,) despread, around the pulses' ends less around their starts
    edge_slots: Complex  # (beacon + quiet, N) the same before despreading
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
    expected_sinr: float  # what a beacon just like the expected one would have under this interference


@kernel
def observe(slots: Complex, edge_slots: Complex, start: float, spacing: float) -> Observation:
    """Despread a preamble's matched and edge views, which were filtered at these times."""
    chips, antennas = len(CHIPS), slots.shape[1]
    beacon = np.zeros(antennas, np.complex128)
    ramp, edges = beacon.copy(), beacon.copy()
    for antenna in range(antennas):
        total = moment = edge_sum = 0j
        for chip in range(chips):
            sign = CHIPS[chip] > 0
            heard, difference = slots[chip, antenna], edge_slots[chip, antenna]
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
    return Observation(slots, beacon, ramp, edges, edge_slots, covariance, invert(covariance)[0], rounding)


@kernel
def read(seen: Observation, expected: Complex, pulse: int) -> Reading:
    """Measure an observation through the beam that best hears ``expected`` under its interference."""
    chips = len(CHIPS)
    beam = apply(seen.precision, expected)
    heard = inner(beam, seen.beacon)
    power = heard.real**2 + heard.imag**2
    # A beam that is fitted to the same noise that it is judged on overstates its SINR by this factor.
    bias = (1 - len(expected) / len(seen.slots)) ** -2
    sinr = power / inner(beam, expected).real / bias
    # The short edge windows let in interference that the matched filter rejects, so their noise is measured.
    edge, edge_noise = inner(beam, seen.edges), 0.0
    for chip in range(chips):
        residual = -CHIPS[chip] * edge
        for antenna in range(len(beam)):
            residual += np.conj(beam[antenna]) * seen.edge_slots[chip, antenna]
        edge_noise += (residual.real**2 + residual.imag**2) / chips
    return Reading(
        phase=math.atan2(heard.imag, heard.real),
        sinr=sinr,
        delay=EDGE_SAMPLES * (edge * np.conj(heard)).real / power + seen.rounding,
        slope=chips * (inner(beam, seen.ramp) * np.conj(heard)).imag / power / _SUM_SQUARED_TIMES,
        phase_variance=1 / (2 * chips * sinr),
        delay_variance=EDGE_SAMPLES * max(pulse / sinr, EDGE_SAMPLES * edge_noise / power) / (2 * chips),
        slope_variance=1 / (2 * _SUM_SQUARED_TIMES * sinr),
        expected_sinr=inner(beam, expected).real / bias,
    )
