"""Kernels that sum a Gaussian mixture with one component per decision pattern.

In the interference's eigenbasis, and in units of its white floor, a pattern's log-likelihood is a dot product
of a table row with features of the slot:

    features: |y_white|^2, then 2 Re(mu_k^H y_white) for each sensor, then (Re, Im, power) for each jammer
    table:    the weights of the two sums, a constant, 1 / variance, then three factors for each jammer

The sensors' features enter as one sum per pattern, which doubling builds with one addition each.
"""

import numpy as np

from receiver.core.arrays import Real
from receiver.kernels.compiled import inlined, kernel
from receiver.kernels.lanes import WIDTH, Lanes, exp2, like, load, maximum, scratch, store

_CHUNK_BITS = 7  # patterns are summed 128 at a time, which keeps their exponents in the first-level cache
_LOG2_E = float(np.log2(np.e))


@kernel
def pattern_table(los: Real, scatter: Real, raised: Real, log2_priors: Real, table: Real) -> Real:
    """Fill and return ``table`` (2^K, 4 + 3r).

    The constant takes the larger prior, whose weight is as large as the sums can hold. A weight under 1
    becomes 0, since its products could be subnormal, and those slow Intel processors tenfold.
    """
    sensors = len(scatter)
    white = len(los) // 2 - len(raised)
    largest = (126 if table.itemsize == 4 else 1022) - sensors  # log2 of a weight
    full = 2.0**largest
    mean = np.zeros(len(los))
    for count in range(2**sensors):
        pattern = count ^ (count >> 1)  # in Gray order one sensor changes at a time
        spread = 0.0
        for sensor in range(sensors):
            spread += scatter[sensor] * (pattern >> sensor & 1)
        if count:
            changed = 0
            while not count >> changed & 1:
                changed += 1
            sign = 2.0 * (pattern >> changed & 1) - 1
            for part in range(len(los)):
                mean[part] += sign * los[part, changed]
        precision = _LOG2_E / (1 + spread)
        constant = -white * np.log2(1 + spread)
        for part in range(2 * white):
            constant -= precision * mean[part] ** 2
        table[pattern, 3] = precision
        for jammer in range(len(raised)):
            real, imaginary = mean[2 * (white + jammer)], mean[2 * (white + jammer) + 1]
            precision = _LOG2_E / (raised[jammer] + spread)
            constant -= precision * (real**2 + imaginary**2) + np.log2(raised[jammer] + spread)
            table[pattern, 4 + 3 * jammer] = 2 * precision * real
            table[pattern, 5 + 3 * jammer] = 2 * precision * imaginary
            table[pattern, 6 + 3 * jammer] = -precision
        larger = max(log2_priors[0, pattern], log2_priors[1, pattern])
        table[pattern, 2] = constant + larger
        for which in range(2):
            ratio = log2_priors[which, pattern] - larger
            table[pattern, which] = full if ratio == 0 else full * np.exp2(ratio) if ratio > -largest else 0.0
    return table


@kernel
def weighted_sums(features: Real, table: Real, sums: Real, first_group: int, end_group: int) -> None:
    """For groups of 16 slots, write both weighted sums of ``2^(exponent - peak)``, then the peak."""
    stride = features.shape[1]
    sensors = len(features) - 1 - (table.shape[1] - 4)
    low_bits = min(sensors, _CHUNK_BITS)
    size = 1 << low_bits
    low = scratch(size, table.dtype)  # the energy and the first sensors' part of each exponent
    exponents = scratch(size, table.dtype)
    for group in range(first_group, end_group):
        slot = group * WIDTH
        store(low, 0, 0.0 - load(features, slot))
        for sensor in range(low_bits):
            pull = load(features, (1 + sensor) * stride + slot)
            for pattern in range(1 << sensor):
                store(low, (pattern + (1 << sensor)) * WIDTH, load(low, pattern * WIDTH) + pull)
        peak = like(table, -np.inf)
        total0 = total1 = like(table, 0.0)
        for chunk in range(len(table) >> low_bits):
            high = like(table, 0.0)
            for sensor in range(low_bits, sensors):
                high += load(features, (1 + sensor) * stride + slot) * (chunk >> (sensor - low_bits) & 1)
            rows = table[chunk * size : (chunk + 1) * size]
            top = maximum(
                _exponents(features, (1 + sensors) * stride + slot, rows, low, high, exponents), peak
            )
            sum0 = sum1 = like(table, 0.0)
            for pattern in range(size):
                term = exp2(load(exponents, pattern * WIDTH) - top)
                sum0 += term * rows[pattern, 0]
                sum1 += term * rows[pattern, 1]
            rescale = exp2(peak - top)
            total0, total1, peak = total0 * rescale + sum0, total1 * rescale + sum1, top
        store(sums, slot, total0)
        store(sums, stride + slot, total1)
        store(sums, 2 * stride + slot, peak)


@inlined
def _exponents(features: Real, at: int, rows: Real, low: Real, high: Lanes, exponents: Real) -> Lanes:
    """Fill ``exponents`` for a chunk of patterns and return the largest. Jammers' features start ``at``."""
    stride = features.shape[1]
    top = like(rows, -np.inf)
    for pattern in range(len(rows)):
        exponent = (load(low, pattern * WIDTH) + high) * rows[pattern, 3] + rows[pattern, 2]
        store(exponents, pattern * WIDTH, exponent)
        top = maximum(exponent, top)
    for jammer in range((rows.shape[1] - 4) // 3):
        row = at + 3 * jammer * stride
        real, imaginary, power = (
            load(features, row),
            load(features, row + stride),
            load(features, row + 2 * stride),
        )
        column = 4 + 3 * jammer
        top = like(rows, -np.inf)
        for pattern in range(len(rows)):
            exponent = load(exponents, pattern * WIDTH) + real * rows[pattern, column]
            exponent += imaginary * rows[pattern, column + 1]
            exponent += power * rows[pattern, column + 2]
            store(exponents, pattern * WIDTH, exponent)
            top = maximum(exponent, top)
    return top
