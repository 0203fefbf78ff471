"""Fusion rules, by name."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from receiver.core.errors import InputError, suggest
from receiver.core.tables import normalise_word
from receiver.model import Model
from receiver.model.sampling import draw_slots
from receiver.rules import cost, exact, quadratic
from receiver.rules.igmm_glrt import IgmmGlrt
from receiver.rules.mixture import Mixture
from receiver.rules.projected import IdealSensorsGlrt, UnjammedEnergy
from receiver.rules.rule import Rule
from receiver.rules.selection import cheapest_of_the_best

_AUTO_EXACT_SENSORS = 14  # the most for which the exact rule keeps up on a desktop with time to spare
_AUTO_TRIAL_SLOTS = 20_000


@dataclass(frozen=True)
class RuleEntry:
    build: Callable[..., Rule]  # from a model, and for the exact rules a number of threads
    cost: Callable[[Model], int]  # multiply-adds per slot
    against_jammers: Literal["nothing", "steering", "covariance"] = "nothing"  # what it reads of them
    coherent: bool = True  # relies on the sensors' carrier phases
    exact: bool = False  # a log-likelihood ratio, summed over 2^K patterns
    likelihood_ratio: bool = False  # exact or not, so that a Bayes threshold applies


RULES = {
    "llr": RuleEntry(exact.likelihood_ratio, cost.patterns, exact=True, likelihood_ratio=True),
    "is": RuleEntry(quadratic.ideal_sensors, cost.linear),
    "nlos": RuleEntry(quadratic.energy, cost.linear, coherent=False),
    "wl0": RuleEntry(lambda model: quadratic.widely_linear(model, 0), cost.linear),
    "wl1": RuleEntry(lambda model: quadratic.widely_linear(model, 1), cost.linear),
    "igmm": RuleEntry(quadratic.moment_matching, cost.quadratic),
    "is-glrt": RuleEntry(IdealSensorsGlrt, cost.quadratic, "steering"),
    "nlos-glrt": RuleEntry(UnjammedEnergy, cost.quadratic, "steering", coherent=False),
    "igmm-glrt": RuleEntry(IgmmGlrt, cost.line_search, "steering"),
    "adaptive": RuleEntry(
        exact.adaptive, cost.jammed_patterns, "covariance", exact=True, likelihood_ratio=True
    ),
    "adaptive-wl": RuleEntry(
        lambda model: quadratic.widely_linear(model, 1, model.interference), cost.linear, "covariance"
    ),
    "adaptive-igmm": RuleEntry(
        lambda model: quadratic.moment_matching(model, model.interference), cost.quadratic, "covariance"
    ),
    "noncoherent": RuleEntry(quadratic.noncoherent, cost.quadratic, "covariance", coherent=False),
    "mixture": RuleEntry(Mixture, cost.cases, "covariance", coherent=False, likelihood_ratio=True),
}


def make_rule(name: str, model: Model, *, threads: int = 1) -> Rule:
    """The named rule for a model: a callable from slot vectors (slots, N) to statistics (slots,).

    ``threads`` spreads ``llr`` and ``adaptive`` over that many cores, with the same results.
    Warns if the rule needs carrier phases that the model's sensors do not hold.
    """
    if not isinstance(model, Model):
        raise InputError(
            f"make_rule needs a Model, not {type(model).__name__}. Model.load reads one from a file."
        )
    if not isinstance(threads, int | np.integer) or threads < 1:
        raise InputError(f"threads must be a whole number from 1 up, not {threads!r}.")
    name = resolve_rule(name, model)
    if caution := coherence_warning(name, model):
        warnings.warn(caution, stacklevel=2)
    return build_rule(name, model, threads)


def build_rule(name: str, model: Model, threads: int = 1) -> Rule:
    """``make_rule`` for a name from ``RULES``, for callers that handle ``coherence_warning``."""
    entry = RULES[name]
    return entry.build(model, threads) if entry.exact else entry.build(model)


def resolve_rule(name: str, model: Model, *, bayes: bool = False) -> str:
    """The key in ``RULES`` for a name as a user typed it, or for ``auto``.

    For a ``bayes`` threshold, ``auto`` is always a likelihood ratio.
    """
    key = str(normalise_word(name))
    if key == "auto":
        key = model.calibration.rule if model.calibration else _choose_without_calibration(model)
        if bayes and key in RULES and not RULES[key].likelihood_ratio:
            key = "mixture"
    if key == "clairvoyant":
        raise InputError("clairvoyant needs the jammers' signal, so it exists only in 'dfc evaluate'.")
    if key not in RULES:
        raise InputError(f"There is no rule '{name}'. {suggest(key, ['auto', *RULES])}")
    return key


def coherence_warning(name: str, model: Model) -> str | None:
    if not (RULES[name].coherent and model.free_running.any()):
        return None
    return (
        f"{name} needs locked carriers, but {model.free_running.sum()} of {model.sensors} sensors run free, "
        "so it may miss most events. The mixture and noncoherent rules are made for them."
    )


def _choose_without_calibration(model: Model) -> str:
    free = model.free_running.any()
    if model.decision_covariance is not None:  # such a model cannot be simulated
        return "noncoherent" if free else "adaptive-igmm"
    if model.sensors <= _AUTO_EXACT_SENSORS and not free:
        return "adaptive"
    rng = np.random.default_rng(0)
    without, given = (draw_slots(model, hypothesis, _AUTO_TRIAL_SLOTS, rng) for hypothesis in (0, 1))
    rates = {}
    for name in ("noncoherent", "mixture") if free else ("adaptive-wl", "adaptive-igmm", "mixture"):
        with suppress(InputError):  # no line of sight, or correlated sensors
            rule = build_rule(name, model)
            rates[name] = float(np.mean(rule(given) > np.quantile(rule(without), 0.99)))
    return cheapest_of_the_best(rates, {name: RULES[name].cost(model) for name in rates})
