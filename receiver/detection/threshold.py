"""A threshold that follows the interference.

Each frame's quiet slots, with simulated no-event sensor signals added, are a sample of what the rule sees
under H0 right now, whatever the jammers' waveform. The threshold is a quantile of their statistics.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from receiver.core.arrays import Complex, Real
from receiver.model import Model
from receiver.model.sampling import draw_decisions, draw_signals

TRIALS_PER_FRAME = 128
_BANK_FRAMES = 512
_TILTS = np.linspace(0, 12, 241)  # added to the log-odds that a sensor sends
_REACH = np.array([0, 0.25, 0.6, 1.0])  # each tilt's divergence from H0, as a share of -ln(pfa)
_MIN_EXCEEDANCES = 20


class NullTrials:
    """A fixed bank of sensor signals under H0, importance-sampled towards those that raise false alarms."""

    def __init__(self, model: Model, pfa: float, quiet_slots: int) -> None:
        copies = -(-TRIALS_PER_FRAME // quiet_slots)
        self._turns = np.exp(2j * np.pi * np.arange(copies) / copies).astype(np.complex64)[:, None, None]
        shape = (_BANK_FRAMES, copies * quiet_slots)
        rng = np.random.default_rng(0)
        tilts, log_normalisers = _choose_tilts(model, pfa)
        share = -(-shape[0] * shape[1] // len(tilts))
        drawn = [draw_decisions(_tilted(model, tilt), 0, share, rng) for tilt in tilts]
        decisions = np.stack(drawn, axis=1).reshape(-1, model.sensors)[: shape[0] * shape[1]]
        odds = np.exp(np.minimum(np.outer(decisions.sum(axis=1), tilts) - log_normalisers, 200))
        self._weights = (1 / odds.mean(axis=1)).reshape(shape)
        self._signals = draw_signals(model, decisions, rng).astype(np.complex64).reshape(*shape, -1)

    def around(self, quiet: Complex, frame: int) -> tuple[Complex, Real]:
        """Trial slots made from one frame's quiet slots, and their weights, which average 1."""
        signals = self._signals[frame % _BANK_FRAMES]
        return (quiet * self._turns).reshape(signals.shape) + signals, self._weights[frame % _BANK_FRAMES]


def upper_quantile(trials: Sequence[tuple[Real, Real]], pfa: float) -> float:
    """The value that weighted statistics exceed with probability ``pfa``.

    Where too few lie above it to tell, the tail is continued exponentially from where there are enough.
    """
    statistics, weights = (np.concatenate(column) for column in zip(*trials, strict=True))
    order = _largest_first(statistics)
    weights = weights[order]
    mass = np.cumsum(weights)
    tail = mass / len(mass)
    last = len(mass) - 1
    wanted = min(int(np.searchsorted(tail, pfa)), last)
    enough = mass[wanted:] ** 2 >= _MIN_EXCEEDANCES * np.cumsum(weights**2)[wanted:]
    known = wanted + int(enough.argmax())
    value = float(statistics[order[known]])
    inner = min(int(np.searchsorted(tail, min(4 * tail[known], 0.9))), last)
    if known == wanted or inner <= known:
        return value
    per_neper = (value - statistics[order[inner]]) / np.log(tail[inner] / tail[known])
    return value + float(per_neper * np.log(tail[known] / pfa))


def _largest_first(values: Real) -> NDArray[np.int64]:
    """Like ``argsort(-values)`` to nine digits, at a fraction of its cost: indices ride in the low bits."""
    low_bits = (1 << len(values).bit_length()) - 1
    keys = np.negative(values, dtype=float).view(np.int64) & ~low_bits | np.arange(len(values))
    return np.sort(keys.view(float)).view(np.int64) & low_bits


def _choose_tilts(model: Model, pfa: float) -> tuple[Real, Real]:
    """Tilts t of ``P(x | H0) exp(t * senders)``, and the logarithms of what normalises each."""
    if model.pmf is None:
        logs = np.log1p(np.outer(np.expm1(_TILTS), model.pf)).sum(axis=1)
    else:
        by_count = np.bincount(_senders(model), model.pmf[0])
        logs = np.log(np.exp(np.outer(_TILTS, np.arange(len(by_count)))) @ by_count)
    divergence = np.maximum.accumulate(_TILTS * np.gradient(logs, _TILTS) - logs)
    chosen = np.minimum(np.searchsorted(divergence, -np.log(pfa) * _REACH), len(_TILTS) - 1)
    return _TILTS[chosen], logs[chosen]


def _tilted(model: Model, tilt: float) -> Model:
    if model.pmf is None:
        sending = model.pf * np.exp(tilt)
        return Model(model.los, model.scatter, model.noise, pd=1, pf=sending / (sending + (1 - model.pf)))
    pmf = model.pmf[0] * np.exp(tilt * _senders(model))
    return Model(model.los, model.scatter, model.noise, pmf=[pmf / pmf.sum()] * 2)


def _senders(model: Model) -> NDArray[np.intp]:
    return np.bitwise_count(np.arange(2**model.sensors)).astype(np.intp)
