"""Kernels that sum Gaussians with a mean and a full covariance each, on whitened real slot vectors u.

A Gaussian's term is ``2^(constant - |W u + offset|^2)``, with W lower triangular. That square-root form keeps
its accuracy in single precision at any SNR. Gaussians are stored in blocks of 16, one in each lane:

    row by row, the offset and then the row of W up to the end of its antenna's pair; last, the constant
"""

import numpy as np

from receiver.core.arrays import Real
from receiver.kernels.compiled import inlined, kernel
from receiver.kernels.lanes import WIDTH, Lanes, exp2, like, load, log, maximum, repeat, scratch, sqrt, store
from receiver.rules.projected import project
from receiver.rules.rule import group_count, transpose_group

_LN2 = float(np.log(2))
_Two = tuple[Lanes, Lanes]


@kernel
def factor_gaussians(log_priors: Real, moments: Real, los: Real, turned: Real, scatter: Real) -> Real:
    """The table of Gaussians, for whitened slots that are noise plus a random multiple of each sensor's path.

    Args:
        log_priors: (blocks, 16)
        moments: (blocks, K, 6, 16) of each complex multiple: its mean power, the means of its real and
            imaginary parts, and then the real part's variance, the covariance, and the imaginary part's.
        los, turned: (2N, K) lines of sight, and the same times j.
        scatter: (2N, K) variance that a sensor's scatter adds to each dimension.
    """
    size = len(los)
    table = np.empty((len(moments), size * (size + 4) // 2 + 1, WIDTH), np.float32)
    covariance, inverse = scratch(size * size, np.float64), scratch(size * size, np.float64)
    mean = scratch(size, np.float64)
    for block in range(len(moments)):
        _add_up(moments[block], los, turned, scatter, mean, covariance)
        _eliminate(covariance, inverse, mean)
        constant, at = load(log_priors, block * WIDTH), 0
        for row in range(size):
            variance = load(covariance, (row * size + row) * WIDTH)
            constant -= 0.5 * log(variance)
            scale = sqrt((0.5 / _LN2) / variance)
            store(table[block], at, 0.0 - scale * load(mean, row * WIDTH))
            for column in range((row | 1) + 1):
                at += WIDTH
                store(table[block], at, scale * load(inverse, (row * size + column) * WIDTH))
            at += WIDTH
        store(table[block], at, constant * (1 / _LN2))
    return table


@inlined
def _add_up(moments: Real, los: Real, turned: Real, scatter: Real, mean: Real, covariance: Real) -> None:
    """Fill ``mean`` and the lower triangle of ``covariance`` for one block."""
    size, sensors = los.shape
    for row in range(size):
        store(mean, row * WIDTH, like(mean, 0.0))
        for column in range(row + 1):
            store(covariance, (row * size + column) * WIDTH, like(mean, 0.5 * (row == column)))
    for sensor in range(sensors):
        at = sensor * 6 * WIDTH
        power, real, imaginary = load(moments, at), load(moments, at + WIDTH), load(moments, at + 2 * WIDTH)
        along, both = load(moments, at + 3 * WIDTH), load(moments, at + 4 * WIDTH)
        across = load(moments, at + 5 * WIDTH)
        for row in range(size):
            a, b = los[row, sensor], turned[row, sensor]
            store(mean, row * WIDTH, load(mean, row * WIDTH) + real * a + imaginary * b)
            with_los, with_turned = along * a + both * b, both * a + across * b
            for column in range(row + 1):
                entry = (row * size + column) * WIDTH
                added = with_los * los[column, sensor] + with_turned * turned[column, sensor]
                store(covariance, entry, load(covariance, entry) + added)
            entry = (row * size + row) * WIDTH
            store(covariance, entry, load(covariance, entry) + power * scatter[row, sensor])


@inlined
def _eliminate(covariance: Real, inverse: Real, mean: Real) -> None:
    """With ``covariance = L D L^T``: leave D on its diagonal, ``L^-1`` in ``inverse``, and ``L^-1 mean``."""
    size = len(mean)
    for entry in range(size * size):
        store(inverse, entry * WIDTH, like(inverse, 1.0 * (entry % (size + 1) == 0)))
    for pivot in range(size):
        reciprocal = 1.0 / load(covariance, (pivot * size + pivot) * WIDTH)
        for row in range(pivot + 1, size):
            factor = load(covariance, (row * size + pivot) * WIDTH) * reciprocal
            _subtract(mean, row, factor, pivot)
            for column in range(pivot + 1):
                _subtract(inverse, row * size + column, factor, pivot * size + column)
            for column in range(pivot + 1, row + 1):
                _subtract(covariance, row * size + column, factor, column * size + pivot)


@inlined
def _subtract(rows: Real, target: int, factor: Lanes, source: int) -> None:
    store(rows, target * WIDTH, load(rows, target * WIDTH) - factor * load(rows, source * WIDTH))


@kernel
def log_ratio(parts: Real, whitener: Real, table: Real) -> Real:
    """For each slot, ln of the sum over the table's second half less ln of that over its first."""
    statistics = np.empty(len(parts))
    half = len(table) // 2
    columns, white = scratch(parts.shape[1], np.float64), scratch(parts.shape[1], np.float32)
    exponents = scratch(half * WIDTH, np.float32)
    for group in range(group_count(parts)):
        first = transpose_group(parts, group, 1.0, columns)
        difference = 0.0 * project(columns, whitener, white)  # the product hands NaN on
        for hypothesis in range(2):
            blocks = table[hypothesis * half : (hypothesis + 1) * half]
            peak = _fill_exponents(white, blocks, exponents)
            total = like(white, 0.0)
            for gaussian in range(len(exponents)):
                total += exp2(load(exponents, gaussian * WIDTH) - peak)
            difference = like(statistics, peak) * _LN2 + log(total) - difference
        store(statistics, first, difference)
    return statistics


@inlined
def _fill_exponents(white: Real, blocks: Real, exponents: Real) -> Lanes:
    """Fill ``exponents`` and return the largest.

    Two rows of two Gaussians share each load of the slots. More would not fit the 16 registers of AVX2.
    """
    for block in range(len(blocks)):
        table = blocks[block]
        for lane in range(0, WIDTH, 2):
            total = _two(table, len(table) - 1, lane)
            upper_at = 0
            for antenna in range(len(white) // 2):
                width = 2 * antenna + 3
                lower_at = upper_at + width
                upper, lower = _two(table, upper_at, lane), _two(table, lower_at, lane)
                for column in range(width - 1):
                    values = load(white, column * WIDTH)
                    upper = _add_products(upper, _two(table, upper_at + 1 + column, lane), values)
                    lower = _add_products(lower, _two(table, lower_at + 1 + column, lane), values)
                total = _less_squares(_less_squares(total, upper), lower)
                upper_at = lower_at + width
            store(exponents, (block * WIDTH + lane) * WIDTH, total[0])
            store(exponents, (block * WIDTH + lane + 1) * WIDTH, total[1])
    peak = like(white, -np.inf)
    for gaussian in range(len(exponents)):
        peak = maximum(load(exponents, gaussian * WIDTH), peak)
    return peak


@inlined
def _two(table: Real, entry: int, lane: int) -> _Two:
    """One entry of two neighbouring Gaussians, each repeated across the slots' lanes."""
    return repeat(table, entry * WIDTH + lane), repeat(table, entry * WIDTH + lane + 1)


@inlined
def _add_products(sums: _Two, weights: _Two, values: Lanes) -> _Two:
    return sums[0] + weights[0] * values, sums[1] + weights[1] * values


@inlined
def _less_squares(sums: _Two, z: _Two) -> _Two:
    return sums[0] - z[0] * z[0], sums[1] - z[1] * z[1]
