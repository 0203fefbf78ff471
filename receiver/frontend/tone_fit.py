"""Subtracting tones from a frame's slots, which costs no antenna.

In view v of slot t, which begins at sample n_t, a tone at ``delta`` radians per sample from the carrier is

    G_v(delta) exp(j delta n_t) a(t)

where G_v is the known response of that view's window. The amplitude a(t), one for each antenna, is a
polynomial in time, which takes up the tone's wander. It is fitted by weighted least squares: each stretch of
slots counts by the inverse of the power left in it, so that a packet on top of the tone does no harm. Several
tones are fitted in turn, twice (backfitting).

Where a sensor could be at the tone's frequency, the fit rests on the preamble and the guard probe, in which
the sensors are silent.
"""

import cmath
import math

import numpy as np

from receiver.core.arrays import Complex, Real
from receiver.frontend.filter_bank import GUARD
from receiver.frontend.matched_filter import J_SIGNS
from receiver.kernels.compiled import allocating, inlined, kernel
from receiver.kernels.hermitian import invert
from receiver.kernels.lanes import WIDTH, lane_sum, like, load, store, swap_pairs

_TERMS = 5  # of the polynomial
# The ridge prior: this many slots from the middle, each term has this share of the power of the one before.
_PRIOR_SLOTS, _TERM_PRIOR = 256, 0.1
_STRETCH = 8  # slots that share a weight and an amplitude in the fit
_SWEEPS = 2  # of the backfitting
_SEARCH_STEPS = 8  # of frequency, within one over the length of the slots
_CARRIER_CYCLES = 16  # over the data slots: nearer to the carrier than this, the sensors' mean would leak in


@kernel
def subtract_tones(
    views: Complex,
    shapes: Real,
    deltas: Real,
    uncertainty: float,
    start: float,
    spacing: float,
    sensors_from: int,
    free_running: bool,
) -> None:
    """Clean ``views`` (views, slots, N) in place. Each of ``deltas`` may be off by up to ``uncertainty``.

    Sensors may send from slot ``sensors_from`` on: at the carrier, or anywhere if ``free_running``.
    """
    count, slots, antennas = views.shape
    fitted = np.zeros((len(deltas), slots, antennas), np.complex64)  # exp(j delta n_t) a(t)
    for _ in range(_SWEEPS):
        weights = _inverse_powers(views)
        for tone, delta in enumerate(deltas):
            responses = np.zeros(count, np.complex128)
            for sample in range(shapes.shape[1]):
                turn = cmath.rect(1.0, delta * sample)
                for view in range(count):
                    responses[view] += shapes[view, sample] * turn
            turns = delta * spacing / (2 * np.pi)
            shared = free_running or abs(turns - round(turns)) * (slots - sensors_from) < _CARRIER_CYCLES
            trusted = weights.copy()
            for view in range(count if shared else 0):
                for stretch in range(sensors_from // _STRETCH, weights.shape[1]):
                    # A line weighs as much as all of its slots together, unlike noise.
                    trusted[view, stretch] /= 1 if view == GUARD else max(1, slots - sensors_from)
            phasors = _phasors(delta, start, spacing, slots)
            sums, precisions = _demodulate(views, fitted[tone], responses, phasors, trusted)
            offset = _refine(sums, uncertainty * spacing * _STRETCH, slots)
            _replace(views, fitted[tone], responses, phasors, _fit(sums, precisions, offset, slots), offset)


@allocating
def _inverse_powers(views: Complex) -> Real:
    """(views, stretches) one over the mean power: the weights of the fit."""
    count, slots, antennas = views.shape
    weights = np.zeros((count, -(-slots // _STRETCH)))
    for view in range(count):
        parts = views[view].reshape(-1).view(np.float32)
        for stretch in range(weights.shape[1]):
            first, stop = _span(stretch, slots, antennas)
            squares, total = like(parts, 0.0), 0.0
            for index in range(first, stop - WIDTH + 1, WIDTH):
                squares += load(parts, index) * load(parts, index)
            for index in range(stop - (stop - first) % WIDTH, stop):
                total += parts[index] ** 2
            total += lane_sum(squares)
            weights[view, stretch] = (stop - first) / (2 * total) if total > 0 else 0.0
    return weights


@inlined
def _span(stretch: int, slots: int, antennas: int) -> tuple[int, int]:
    """Where a stretch lies among a view's real and imaginary parts."""
    return 2 * antennas * _STRETCH * stretch, 2 * antennas * min(_STRETCH * (stretch + 1), slots)


@inlined
def _add_multiple(target: Real, source: Real, factor: complex, first: int, stop: int) -> None:
    """``target += factor * source`` over a span of complex numbers that are given as their parts."""
    real, imaginary = np.float32(factor.real), np.float32(factor.imag)
    turning = load(J_SIGNS, 0) * imaginary
    for index in range(first, stop - WIDTH + 1, WIDTH):
        values = load(source, index)
        store(target, index, load(target, index) + values * real + swap_pairs(values) * turning)
    for index in range(stop - (stop - first) % WIDTH, stop, 2):
        target[index] += source[index] * real - source[index + 1] * imaginary
        target[index + 1] += source[index + 1] * real + source[index] * imaginary


@allocating
def _phasors(delta: float, start: float, spacing: float, slots: int) -> Complex:
    """``exp(j delta n_t)``"""
    phasors = np.empty(slots, np.complex64)
    position = stride = 0
    phasor = turn = 1 + 0j
    for slot in range(slots):
        step = math.floor(start + slot * spacing + 0.5) - position
        if step != stride:
            stride, turn = step, cmath.rect(1.0, delta * step)
        position, phasor = position + step, phasor * turn
        phasors[slot] = phasor
    return phasors


@allocating
def _demodulate(
    views: Complex, fitted: Complex, responses: Complex, phasors: Complex, weights: Real
) -> tuple[Complex, Real]:
    """For each stretch, the weighted sum of what the views say of a(t), and the sum of the weights."""
    count, slots, antennas = views.shape
    sums, precisions = np.zeros((weights.shape[1], antennas), np.complex128), np.zeros(weights.shape[1])
    combined = np.zeros_like(fitted)
    parts, earlier = combined.reshape(-1).view(np.float32), fitted.reshape(-1).view(np.float32)
    heard = views.reshape(count, -1).view(np.float32)
    for stretch in range(weights.shape[1]):
        first, stop = _span(stretch, slots, antennas)
        precision = 0.0
        for view in range(count):
            gain = weights[view, stretch] * np.conj(responses[view])
            _add_multiple(parts, heard[view], gain, first, stop)
            precision += (gain * responses[view]).real
        _add_multiple(parts, earlier, complex(precision), first, stop)  # what an earlier sweep took out
        for slot in range(stretch * _STRETCH, min((stretch + 1) * _STRETCH, slots)):
            precisions[stretch] += precision
            for antenna in range(antennas):
                sums[stretch, antenna] += combined[slot, antenna] * np.conj(phasors[slot])
    return sums, precisions


@allocating
def _refine(sums: Complex, reach: float, slots: int) -> float:
    """The frequency of the periodogram's peak, in radians per slot. ``reach`` is per stretch."""
    step = 2 * np.pi * _STRETCH / (slots * _SEARCH_STEPS)
    steps = min(math.ceil(reach / step), 4 * _SEARCH_STEPS)
    best, best_power, totals = 0.0, 0.0, np.zeros(sums.shape[1], np.complex128)
    for index in range(-steps, steps + 1):
        turn, power = cmath.rect(1.0, index * step), 0.0
        for stretch in range(len(sums)):
            for antenna in range(len(totals)):
                totals[antenna] = totals[antenna] * turn + sums[stretch, antenna]
        for antenna in range(len(totals)):
            power += totals[antenna].real ** 2 + totals[antenna].imag ** 2
            totals[antenna] = 0
        if power > best_power:
            best, best_power = index * step, power
    return best / _STRETCH


@allocating
def _fit(sums: Complex, precisions: Real, offset: float, slots: int) -> Complex:
    """(terms, N) coefficients of a(t), by ridge regression."""
    antennas = sums.shape[1]
    normal, moments = np.zeros((_TERMS, _TERMS), np.complex128), np.zeros((_TERMS, antennas), np.complex128)
    powers = np.ones(2 * _TERMS)
    for stretch in range(len(sums)):
        middle = (stretch * _STRETCH + min((stretch + 1) * _STRETCH, slots) - 1) / 2
        back = cmath.rect(1.0, -offset * middle)
        for term in range(1, 2 * _TERMS):
            powers[term] = powers[term - 1] * (middle - slots / 2) / _PRIOR_SLOTS
        for term in range(_TERMS):
            for other in range(_TERMS):
                normal[term, other] += precisions[stretch] * powers[term + other]
            for antenna in range(antennas):
                moments[term, antenna] += sums[stretch, antenna] * back * powers[term]
    coefficients, power = np.zeros_like(moments), 0.0
    for antenna in range(antennas):
        power += abs(moments[0, antenna] / normal[0, 0].real) ** 2 / antennas
    if not power > 0:
        return coefficients
    for term in range(1, _TERMS):
        normal[term, term] += 1 / (power * _TERM_PRIOR**term)
    inverse = invert(normal)[0]
    for term in range(_TERMS):
        for other in range(_TERMS):
            for antenna in range(antennas):
                coefficients[term, antenna] += inverse[term, other] * moments[other, antenna]
    return coefficients


@allocating
def _replace(
    views: Complex,
    fitted: Complex,
    responses: Complex,
    phasors: Complex,
    coefficients: Complex,
    offset: float,
) -> None:
    """Subtract the tone as it is now fitted, in place of the ``fitted`` one."""
    count, slots, antennas = views.shape
    change = np.empty_like(fitted)
    wander, turn = 1 + 0j, cmath.rect(1.0, offset)
    for slot in range(slots):
        time, phasor = (slot - slots / 2) / _PRIOR_SLOTS, phasors[slot] * wander
        for antenna in range(antennas):
            real = imaginary = 0.0
            for term in range(_TERMS - 1, -1, -1):
                real = real * time + coefficients[term, antenna].real
                imaginary = imaginary * time + coefficients[term, antenna].imag
            tone = np.complex64(complex(real, imaginary) * phasor)
            change[slot, antenna], fitted[slot, antenna] = tone - fitted[slot, antenna], tone
        wander *= turn
    steps, heard = change.reshape(-1).view(np.float32), views.reshape(count, -1).view(np.float32)
    for view in range(count):
        _add_multiple(heard[view], steps, -responses[view], 0, len(steps))
