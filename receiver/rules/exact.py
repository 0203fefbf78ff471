"""The exact likelihood ratio: a sum over all 2^K decision patterns under each hypothesis."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from receiver.core.arrays import Complex, Real
from receiver.core.errors import InputError
from receiver.core.limits import MAX_EXACT_SENSORS
from receiver.kernels.lanes import WIDTH
from receiver.model import Model
from receiver.model.sampling import require_joint_distribution
from receiver.rules.moments import real_matrix, real_vectors
from receiver.rules.pattern_sums import pattern_table, weighted_sums
from receiver.rules.rule import Rule

_MAX_TABLE_BYTES = 2**30
_SLOTS_AT_ONCE = 4096
_EQUAL_POWERS = 1e-7  # eigenvalues this close to the smallest belong to the white floor
# The exponents are differences of terms as large as the slot's energy over the noise. Single precision keeps
# the statistic within 5e-4 (relative, absolute near 0) while that ratio is under this, times the statistic.
_SINGLE_PRECISION_ENERGY = 2000
_IMPOSSIBLE = -1e30  # log2 of the prior of a pattern that never occurs; finite, so that differences are too


def likelihood_ratio(model: Model, threads: int = 1) -> Rule:
    """The paper's optimum rule, for white noise."""
    return ExactRule(model, model.white_noise, threads)


def adaptive(model: Model, threads: int = 1) -> Rule:
    """The optimum rule for Gaussian interference of the model's covariance."""
    return ExactRule(model, model.interference, threads)


def white_dimensions(powers: Real) -> int:
    """How many of the interference's rising eigenvalues make up its white floor."""
    return int(np.sum(powers <= powers[0] * (1 + _EQUAL_POWERS)))


class ExactRule(Rule):
    """``ln sum_x P(x | H1) p(y | x) - ln sum_x P(x | H0) p(y | x)``, O((1 + r) 2^K) per slot.

    ``y | x ~ CN(A x, R + (sum_k nu_k x_k) I)``, where R has r eigenvalues above a white floor. Both sums
    share single-precision exponentials. A slot too strong for that is redone in double precision, and one
    whose smaller sum underflows even then is redone one hypothesis at a time.
    """

    def __init__(self, model: Model, interference: Complex, threads: int) -> None:
        super().__init__(model.antennas)
        if model.sensors > MAX_EXACT_SENSORS:
            raise InputError(
                f"llr and adaptive sum over 2^K patterns and are limited to {MAX_EXACT_SENSORS} sensors; "
                f"this model has {model.sensors}. Use auto or mixture."
            )
        require_joint_distribution(model)
        powers, directions = np.linalg.eigh(interference)
        floor = powers[0]
        self._white = white_dimensions(powers)
        self._raised = powers[self._white :] / floor
        if 8 * (4 + 3 * len(self._raised)) * 2**model.sensors > _MAX_TABLE_BYTES:
            raise InputError(
                f"{model.sensors} sensors under interference of rank {len(self._raised)} need a table past "
                f"the limit of {_MAX_TABLE_BYTES >> 30} GiB. Use auto or mixture."
            )
        rotation = directions.conj().T / np.sqrt(floor)
        self._rotation = real_matrix(rotation)
        self._los = real_vectors(rotation @ model.los)  # (2N, K), the white dimensions first
        self._scatter = model.scatter / floor
        self._log_priors = _log2_priors(model)
        self._threads = threads
        self._tables: dict[tuple[type, int, int], Real] = {}

    def _evaluate(self, parts: Real) -> Real:
        statistics = np.full(len(parts), np.nan)
        # BLAS threads spin for a while after each product, on the very cores that ours are about to need.
        one_blas_thread = (
            _thread_pools().limit(limits=1, user_api="blas") if self._threads > 1 else nullcontext()
        )
        with one_blas_thread, np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            for first in range(0, len(parts), _SLOTS_AT_ONCE):
                batch = slice(first, first + _SLOTS_AT_ONCE)
                self._fill(statistics[batch], self._features(parts[batch]))
        return statistics

    def _features(self, parts: Real) -> Real:
        """The rows that ``weighted_sums`` reads, one column per slot."""
        rotated = self._rotation @ parts.T
        white, jammed = rotated[: 2 * self._white], rotated[2 * self._white :]
        real, imaginary = jammed[0::2], jammed[1::2]
        per_jammer = np.stack([real, imaginary, real**2 + imaginary**2], axis=1).reshape(-1, len(parts))
        return np.vstack([(white**2).sum(axis=0), 2 * self._los[: len(white)].T @ white, per_jammer])

    def _fill(self, statistics: Real, features: Real) -> None:
        energy = features[0] + (1 / self._raised) @ features[len(self._scatter) + 3 :: 3]
        # No slot's statistic can exceed the largest prior ratio, so some need not try single precision.
        hopeful = energy < _SINGLE_PRECISION_ENERGY * max(1, np.ptp(self._log_priors, axis=0).max())
        if hopeful.any():
            statistics[hopeful] = self._shared(features[:, hopeful], np.float32)
        statistics[energy > _SINGLE_PRECISION_ENERGY * np.maximum(1, abs(statistics))] = np.nan
        if (pending := ~np.isfinite(statistics) & np.isfinite(energy)).any():
            statistics[pending] = self._shared(features[:, pending], np.float64)
        if (pending := ~np.isfinite(statistics) & np.isfinite(energy)).any():
            without, given = (self._sums(features[:, pending], np.float64, h, h) for h in (0, 1))
            statistics[pending] = (given[2] - without[2]) * np.log(2) + np.log(given[0] / without[0])

    def _shared(self, features: Real, precision: type) -> Real:
        """The statistic from one pass over the patterns; NaN where a sum is lost among underflows."""
        without, given, _ = self._sums(features, precision, 0, 1)
        trusted = 2.0 ** (len(self._scatter) + 24)  # each pattern's term may be off by 1
        return np.where(np.minimum(without, given) > trusted, np.log(given / without), np.nan)

    def _sums(self, features: Real, precision: type, first: int, second: int) -> Real:
        """(3, slots): the sums under two hypotheses, and log2 of their divisor, up to a constant."""
        if (key := (precision, first, second)) not in self._tables:
            priors = self._log_priors[[first, second]]
            table: Real = np.empty((priors.shape[1], 4 + 3 * len(self._raised)), precision)
            self._tables[key] = pattern_table(self._los, self._scatter, self._raised, priors, table)
        slots = features.shape[1]
        groups = -(-slots // WIDTH)
        padded = np.zeros((len(features), groups * WIDTH), precision)
        padded[:, :slots] = features
        sums = np.empty((3, groups * WIDTH))
        arguments = (padded, self._tables[key], sums)
        edges = [groups * share // self._threads for share in range(self._threads + 1)]
        others = [
            _workers(self._threads - 1).submit(weighted_sums, *arguments, edges[share], edges[share + 1])
            for share in range(1, self._threads)
        ]
        weighted_sums(*arguments, edges[0], edges[1])
        for other in others:
            other.result()
        return sums[:, :slots]


_thread_pools = cache(ThreadpoolController)


@cache
def _workers(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, thread_name_prefix="exact-rule")


os.register_at_fork(after_in_child=_workers.cache_clear)  # a child inherits the pool but not its threads


def _log2_priors(model: Model) -> Real:
    """(2, 2^K)"""
    with np.errstate(divide="ignore"):
        if model.pmf is not None:
            return np.maximum(np.log2(model.pmf), _IMPOSSIBLE)
        priors = np.zeros((2, 1))
        for rates in np.stack([model.pf, model.pd], axis=1)[:, :, None]:
            priors = np.hstack([priors + np.log2(1 - rates), priors + np.log2(rates)])
    return np.maximum(priors, _IMPOSSIBLE)
