"""Which hit slots can be saved by a null towards the emitter.

An emitter comes from one direction: the principal eigenvector of the whitened probes in the slots that it
hits. Emitters are found one at a time. The middle of the longest burst gives a first direction, the slots
that are clean without that direction are that emitter's, and together they give it more exactly. Slots that
no emitter explains stay erased.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from receiver.core.arrays import Complex, Mask, Real
from receiver.core.frame import FrameLayout
from receiver.frontend.cancellation import predict_burst
from receiver.frontend.events import Null
from receiver.frontend.filter_bank import GUARD, MATCHED, guard_response
from receiver.frontend.segmentation import find_hits
from receiver.kernels.compiled import kernel
from receiver.kernels.hermitian import whitener

_MAX_EMITTERS = 3  # in a frame; each costs the detector a rule and a threshold
_MAX_RANK = 3  # of one null, for emitters that overlap
_SEED_SLOTS = 24  # from the middle of a burst, which give the first direction
_MIN_SLOTS = 12  # fewer give no sure direction, and are not worth a rule
_LEAST_POWER = 1e-3  # of the noise; keeps an estimate positive
_SCATTER = 0.1  # of an emitter's power, what may lie outside its direction: a Rician factor of 10 dB


class _Heard(NamedTuple):
    """The probes in a frame's hit slots, weighted by how well each hears the bursts, and whitened."""

    probes: Complex  # (probes, slots, N), with a summed covariance of I in the background
    allowance: Real  # (slots,) the most that noise and our own signals explain, per direction
    whitening: Complex  # (N, N)


def find_nulls(
    views: Complex,
    hit: Mask,
    powers: Real,
    allowances: Real,
    background: Complex,
    deaf_to_us: Mask,
    layout: FrameLayout,
) -> tuple[Null, ...]:
    """``background`` (views, N, N) is the covariance between bursts; the rest is from ``BurstFinder``."""
    antennas, first_data_slot, nulls = views.shape[2], layout.first_data_slot, []
    unexplained = hit.copy()
    for _ in range(_MAX_EMITTERS if antennas > 1 else 0):
        if np.count_nonzero(unexplained[first_data_slot:]) < _MIN_SLOTS:
            break
        burst = _longest_run(unexplained, first_data_slot)
        seed = np.zeros_like(hit)
        middle = (burst.start + burst.stop) // 2
        seed[burst][max(0, middle - burst.start - _SEED_SLOTS // 2) :][:_SEED_SLOTS] = True
        heard = _Heard(*_weigh(views, unexplained, seed, powers, allowances, background))
        for rank in range(1, min(_MAX_RANK, antennas - 1) + 1):
            slots = _explained(heard, seed, rank, unexplained)
            if not np.array_equal(slots, unexplained):
                slots = _explained(heard, slots | seed, rank, unexplained)
            if 2 * np.count_nonzero(slots & seed) > np.count_nonzero(seed):
                break
        else:
            unexplained[burst] = False
            continue
        unexplained &= ~slots
        if np.count_nonzero(slots[first_data_slot:]) >= _MIN_SLOTS:
            steering, leftover = _measure(heard, slots, rank, views, background, guard_response(layout))
            null = Null(slots[first_data_slot:], steering, leftover)
            nulls.append(_with_prediction(null, views, background, heard.whitening, deaf_to_us))
    return tuple(nulls)


def _with_prediction(
    null: Null, views: Complex, background: Complex, whitening: Complex, usable: Mask
) -> Null:
    """The null with as much of its strongest emitter cancelled as the probes can predict."""
    white = whitening @ null.steering[:, -1]
    strength = np.vdot(white, white).real
    slots = np.flatnonzero(null.slots) + views.shape[1] - len(null.slots)
    prediction = predict_burst(
        views, slots, white.conj() @ whitening / math.sqrt(strength), background, usable
    )
    if prediction is None or prediction.residual > strength / 2:
        return null
    predicted = np.outer(prediction.amplitudes, null.steering[:, -1] / math.sqrt(strength))
    return null._replace(predicted=predicted, unpredicted=prediction.residual / strength)


def _longest_run(mask: Mask, first: int) -> slice:
    padded = np.concatenate([[False], mask[first:], [False]])
    edges = first + np.flatnonzero(padded[1:] != padded[:-1])
    longest = 2 * int(np.argmax(edges[1::2] - edges[::2]))
    return slice(int(edges[longest]), int(edges[longest + 1]))


def _explained(heard: _Heard, source: Mask, rank: int, among: Mask) -> Mask:
    """The slots that are clean without the strongest directions of the ``source`` slots."""
    chosen = np.flatnonzero(source)
    directions = np.linalg.eigh(_covariance(heard.probes, chosen, np.ones(len(chosen))))[1][:, -rank:].copy()
    rest = _power_outside(heard.probes, among, directions, heard.allowance)
    return among & ~find_hits(rest, heard.probes.shape[2] - rank)


def _measure(
    heard: _Heard, slots: Mask, rank: int, views: Complex, background: Complex, guard_response: float
) -> tuple[Complex, float]:
    """The scaled steering vectors of all that is in these slots, and the white power beside them.

    The probes give the shape of its covariance: the eigenvalues that stand out of their sampling error, and a
    floor. The power in each direction is what the matched filter hears from there. That includes our sensors,
    so the probes set an upper bound. Strong slots count more, as they would make the false alarms.
    """
    chosen = np.flatnonzero(slots)
    main = np.linalg.eigh(_covariance(heard.probes, chosen, np.ones(len(chosen))))[1][:, -1:]
    weights = _beam_powers(heard.probes, chosen, main.conj().T.copy()).sum(axis=0)[:, 0]
    count = weights.sum() ** 2 / (weights @ weights)
    powers, directions = np.linalg.eigh(_covariance(heard.probes, chosen, weights))
    spread = (1 + math.sqrt(len(powers) / count)) ** 2  # of white noise's eigenvalues (Marchenko and Pastur)
    while rank < len(powers) - 1 and powers[-rank - 1] > spread * max(powers[: -rank - 1].mean(), 1):
        rank += 1
    beams = directions[:, -rank:].conj().T @ heard.whitening
    along = _beam_powers(views, chosen, beams)
    usual = np.vecdot(beams.conj(), beams.conj() @ background.mT).real
    excess = weights @ along / weights.sum() - usual
    peak = (along[MATCHED] ** 2).sum(axis=0) / along[MATCHED].sum(axis=0) - usual[MATCHED]
    bound = excess[GUARD:].max(axis=0) / guard_response if guard_response else np.inf
    strength = np.maximum(np.minimum(peak, bound), _LEAST_POWER)
    strongest = max(powers[-1] - 1, _LEAST_POWER)
    pointing_error = powers[-1] / strongest**2 / count
    share = min(max(powers[:-rank].mean() - 1, 0) / strongest + pointing_error, 1)
    noise = len(powers) / np.sum(abs(heard.whitening) ** 2)  # per antenna, in the quieter directions
    steering = np.linalg.solve(heard.whitening, directions[:, -rank:] * np.sqrt(strength))
    return steering, float(min(max(excess[MATCHED, -1], 0), strength[-1]) * share * noise)


@kernel
def _weigh(
    views: Complex, among: Mask, seed: Mask, powers: Real, allowances: Real, background: Complex
) -> tuple[Complex, Real, Complex]:
    """The fields of ``_Heard``. Each probe counts by the excess power that it hears in the seed."""
    probes, slots = powers.shape
    antennas = views.shape[2]
    weights = np.full(probes, 1e-9)
    for probe in range(probes):
        excess = 0.0
        for slot in range(slots):
            excess += powers[probe, slot] / allowances[probe, slot] - 1 if seed[slot] else 0
        weights[probe] += max(excess, 0.0)
    weights /= weights.sum()
    covariance = np.zeros((antennas, antennas), np.complex128)
    for probe in range(probes):
        for row in range(antennas):
            for column in range(antennas):
                covariance[row, column] += weights[probe] * background[GUARD + probe, row, column]
    whitening = whitener(covariance)
    white, allowance = np.zeros((probes, slots, antennas), np.complex64), np.zeros(slots)
    for probe in range(probes):
        weighted = (whitening * np.sqrt(weights[probe])).astype(np.complex64)
        for slot in range(slots):
            allowance[slot] += weights[probe] * allowances[probe, slot]
            for row in range(antennas if among[slot] else 0):
                total = np.complex64(0)
                for column in range(row + 1):
                    total += weighted[row, column] * views[GUARD + probe, slot, column]
                white[probe, slot, row] = total
    return white, allowance, whitening


@kernel
def _covariance(probes: Complex, slots: NDArray[np.intp], weights: Real) -> Complex:
    """Summed over the probes, and averaged over the chosen slots with these weights."""
    antennas = probes.shape[2]
    total, scale = np.zeros((antennas, antennas), np.complex128), 1 / weights.sum()
    for row in range(antennas):
        for column in range(row + 1):
            entry = 0j
            for index, slot in enumerate(slots):
                product = np.complex64(0)
                for probe in range(len(probes)):
                    product += probes[probe, slot, row] * np.conj(probes[probe, slot, column])
                entry += complex(product.real * weights[index], product.imag * weights[index])
            total[row, column], total[column, row] = entry * scale, np.conj(entry) * scale
    return total


@kernel
def _beam_powers(views: Complex, slots: NDArray[np.intp], beams: Complex) -> Real:
    """(views, chosen slots, beams)"""
    powers = np.empty((len(views), len(slots), len(beams)))
    for view in range(len(views)):
        for index, slot in enumerate(slots):
            for beam in range(len(beams)):
                heard = 0j
                for antenna in range(beams.shape[1]):
                    heard += beams[beam, antenna] * views[view, slot, antenna]
                powers[view, index, beam] = heard.real**2 + heard.imag**2
    return powers


@kernel
def _power_outside(probes: Complex, among: Mask, directions: Complex, allowance: Real) -> Real:
    """(1, slots) power per direction outside ``directions``, over what is allowed there."""
    count, slots, antennas = probes.shape
    rank = directions.shape[1]
    outside = np.zeros((1, slots), np.float32)
    for slot in np.flatnonzero(among):
        total = inside = 0.0
        for probe in range(count):
            for antenna in range(antennas):
                total += probes[probe, slot, antenna].real ** 2 + probes[probe, slot, antenna].imag ** 2
            for direction in range(rank):
                along = 0j
                for antenna in range(antennas):
                    along += np.conj(directions[antenna, direction]) * probes[probe, slot, antenna]
                inside += along.real**2 + along.imag**2
        allowed = allowance[slot] + _SCATTER * inside / antennas
        outside[0, slot] = (total - inside) / (antennas - rank) / allowed
    return outside
