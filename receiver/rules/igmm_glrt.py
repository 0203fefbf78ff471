"""Improper Gaussian moment matching with the jammers' unknown signal and scattered power fitted per slot."""

from typing import NamedTuple

import numpy as np

from receiver.core.arrays import Real
from receiver.kernels.compiled import inlined, kernel
from receiver.kernels.lanes import (
    WIDTH,
    Lanes,
    any_lane,
    exp2,
    like,
    load,
    log,
    maximum,
    minimum,
    scratch,
    split_exponent,
    store,
    where,
)
from receiver.model import Model
from receiver.rules.moments import slot_moments, unjammed_basis
from receiver.rules.projected import project
from receiver.rules.rule import Rule, group_count, transpose_group

_GRID_STEP = 0.5  # octaves of t. Each term of the cost is about three octaves wide, so no valley hides.
_GRID_POINTS = 102  # to 150 dB above the noise, where single precision has long run out
_CONVERGED = 0.03  # a step in ln t after which the quadratic prediction of the cost is good to 1e-4
_MAX_STEPS = 12
_LN2 = float(np.log(2))


class IgmmGlrt(Rule):
    """``(min f0 - min f1) / 2``, each minimum taken over the jammers' scattered power s >= 0.

    ``f(s) = sum_n ln(a_n + s) + sum_l v_l^2 / (c_l + s)``, where a are the eigenvalues of the slot's
    covariance, c those of the covariance with the jammers projected out, and v the centred slot in that
    eigenbasis. f can have several valleys, so a grid finds them all and Newton's method descends each.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model.antennas)
        self._scale = model.noise**-0.5
        self._costs = (_prepare(model, 0), _prepare(model, 1))

    def _evaluate(self, parts: Real) -> Real:
        return _igmm_glrt(parts, self._scale, *self._costs)


class _Cost(NamedTuple):
    """One hypothesis's f, as a function of ``t = 1 + s / min(a)`` and in units of ``min(a)``."""

    basis: Real  # (D, 2N + 1): v from the slot; the last column is the offset
    full: Real  # (2N,) a - 1
    unjammed: Real  # (D,) c - 1
    grid: Real  # (points, D + 2): 1 / (c + s), then sum ln(a + s), then the |v|^2 under which f only rises
    constant: float


def _prepare(model: Model, hypothesis: int) -> _Cost:
    mean, covariance = slot_moments(model, hypothesis)
    outside = unjammed_basis(model)
    full = np.maximum(np.linalg.eigvalsh(covariance), model.noise / 2)
    unjammed, rotation = np.linalg.eigh(outside @ covariance @ outside.T)
    unit = full[0]
    basis = rotation.T @ outside / np.sqrt(unit)
    full, unjammed = full / unit - 1, np.maximum(unjammed / unit - 1, 0)
    t = (
        2 ** (_GRID_STEP * np.arange(-1, _GRID_POINTS - 1))[:, None]
    )  # one point below t = 1, for the parabola
    # f' >= 2N / (t + mean(a - 1)) - |v|^2 / t^2, by Jensen's inequality.
    rising = len(full) * t**2 / (t + full.mean())
    tables = (
        np.column_stack([basis * np.sqrt(model.noise), -basis @ mean]),
        full,
        unjammed,
        np.column_stack([1 / (unjammed + t), np.log(full + t).sum(axis=1), rising]),
    )
    basis, full, unjammed, grid = (np.ascontiguousarray(table, np.float32) for table in tables)
    return _Cost(basis, full, unjammed, grid, len(full) * float(np.log(unit / model.noise)))


@kernel
def _igmm_glrt(parts: Real, scale: float, cost0: _Cost, cost1: _Cost) -> Real:
    statistics = np.empty(len(parts))
    columns = scratch(parts.shape[1], np.float32)
    squares = scratch(len(cost0.unjammed), np.float32)
    scanned = scratch(_GRID_POINTS, np.float32)
    for group in range(group_count(parts)):
        first = transpose_group(parts, group, scale, columns)
        difference = like(columns, 0.0)
        for cost in (cost1, cost0):
            total = project(columns, cost.basis, squares)
            for row in range(len(squares)):
                store(squares, row * WIDTH, load(squares, row * WIDTH) * load(squares, row * WIDTH))
            lowest = _minimise(cost, squares, total, scanned) + 0.0 * total  # the product hands NaN on
            difference = lowest + cost.constant - difference
        store(statistics, first, 0.5 * difference)
    return statistics


@inlined
def _scan(grid: Real, squares: Real, total: Lanes, scanned: Real) -> int:
    """Fill ``scanned`` with f on the grid until it only rises; return how many points that took."""
    dimensions = len(squares)
    for pair in range(_GRID_POINTS // 2):
        point = 2 * pair
        here, following = like(grid, grid[point, dimensions]), like(grid, grid[point + 1, dimensions])
        for row in range(dimensions):
            square = load(squares, row * WIDTH)
            here += square * grid[point, row]
            following += square * grid[point + 1, row]
        store(scanned, point * WIDTH, here)
        store(scanned, (point + 1) * WIDTH, following)
        if pair > 0 and not any_lane(total > grid[point, dimensions + 1]):
            return point + 2
    return _GRID_POINTS


@inlined
def _minimise(cost: _Cost, squares: Real, total: Lanes, scanned: Real) -> Lanes:
    """The global minimum of f: each round descends, in every lane, the next valley of the scan."""
    points = _scan(cost.grid, squares, total, scanned)
    lowest = load(scanned, WIDTH)
    visited = like(scanned, 0.0)
    while True:
        valley = before = bottom = after = remaining = like(scanned, 0.0)
        right, middle = load(scanned, (points - 1) * WIDTH), load(scanned, (points - 2) * WIDTH)
        for point in range(points - 2, 0, -1):
            left = load(scanned, (point - 1) * WIDTH)
            entered = middle < (left if point > 1 else like(scanned, np.inf))
            found = entered & (right >= middle) & (visited < point)
            valley, remaining = where(found, point, valley), where(found, remaining + 1.0, remaining)
            before, bottom, after = (
                where(found, left, before),
                where(found, middle, bottom),
                where(found, right, after),
            )
            right, middle = middle, left
        vertex = 0.5 * (before - after) / maximum(before - 2.0 * bottom + after, 1e-9)
        start = maximum(valley - 1.0 + minimum(vertex, 0.5), 0.0) * (_GRID_STEP * _LN2)
        lowest = where(remaining > 0.0, minimum(_descend(cost, squares, start), lowest), lowest)
        if not any_lane(remaining > 1.0):
            return lowest
        visited = where(remaining > 0.0, valley, np.inf)


@inlined
def _descend(cost: _Cost, squares: Real, x: Lanes) -> Lanes:
    """The bottom of f's valley at ``x = ln t``, by Newton steps within a shrinking trust region."""
    lowest = like(squares, np.inf)
    moving = lowest > 0.0
    reach = _GRID_STEP * _LN2
    for _ in range(_MAX_STEPS):
        value, slope, curvature = _derivatives(cost, squares, exp2(x * (1 / _LN2)))
        steepness = maximum(slope, 0.0 - slope)
        step = maximum((0.0 - slope) / maximum(curvature, steepness * (1 / reach) + 1e-9), 0.0 - x)
        far = step * step > _CONVERGED**2
        predicted = value + where(far, 0.0, step * (slope + 0.5 * step * curvature))
        lowest = where(moving, minimum(predicted, lowest), lowest)
        moving &= far
        if not any_lane(moving):
            break
        x += step
        reach *= 0.75
    return lowest


@inlined
def _derivatives(cost: _Cost, squares: Real, t: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """f and its first two derivatives by ln t. Terms go in pairs, which share one division."""
    value = slope = curvature = octaves = like(squares, 0.0)
    determinant = like(squares, 1.0)
    for pair in range(len(cost.full) // 2):
        a, b = t + cost.full[2 * pair], t + cost.full[2 * pair + 1]
        determinant, exponent = split_exponent(determinant * (a * b))
        octaves += exponent
        shared = t / (a * b)
        share_a, share_b = shared * b, shared * a
        slope += share_a + share_b
        curvature -= share_a * share_a + share_b * share_b
    reciprocal = 1.0 / t
    for pair in range(len(cost.unjammed) // 2):
        a, b = t + cost.unjammed[2 * pair], t + cost.unjammed[2 * pair + 1]
        shared = t / (a * b)
        share_a, share_b = shared * b, shared * a
        term_a = load(squares, 2 * pair * WIDTH) * reciprocal * share_a
        term_b = load(squares, (2 * pair + 1) * WIDTH) * reciprocal * share_b
        value += term_a + term_b
        slope -= term_a * share_a + term_b * share_b
        curvature += 2.0 * (term_a * share_a * share_a + term_b * share_b * share_b)
    return value + log(determinant) + octaves * _LN2, slope, curvature + slope
