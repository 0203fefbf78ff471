"""Fusion rules, by name."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from receiver.core.errors import InputError, suggest
from receiver.core.tables import normalise_word
from receiver.model import Model
from receiver.model.sampling import draw_slots
from receiver.rules import exact, quadratic
from receiver.rules.igmm_glrt import IgmmGlrt
from receiver.rules.projected import IdealSensorsGlrt, UnjammedEnergy
from receiver.rules.rule import Rule

_AUTO_EXACT_SENSORS = (
    14  # with no measurement to go by, the most for which the exact rule is thought to keep up
)
_AUTO_TRIAL_SLOTS = 20_000


@dataclass(frozen=True)
class RuleEntry:
    build: Callable[..., Rule]  # from a model, and for the exact rules a number of threads
    against_jammers: Literal["nothing", "steering", "covariance"] = "nothing"  # what it reads of them
    coherent: bool = True  # relies on the sensors' carrier phases
    exact: bool = False  # a log-likelihood ratio, summed over 2^K patterns


RULES = {
    "llr": RuleEntry(exact.likelihood_ratio, exact=True),
    "is": RuleEntry(quadratic.ideal_sensors),
    "nlos": RuleEntry(quadratic.energy, coherent=False),
    "wl0": RuleEntry(lambda model: quadratic.widely_linear(model, 0)),
    "wl1": RuleEntry(lambda model: quadratic.widely_linear(model, 1)),
    "igmm": RuleEntry(quadratic.moment_matching),
    "is-glrt": RuleEntry(IdealSensorsGlrt, "steering"),
    "nlos-glrt": RuleEntry(UnjammedEnergy, "steering", coherent=False),
    "igmm-glrt": RuleEntry(IgmmGlrt, "steering"),
    "adaptive": RuleEntry(exact.adaptive, "covariance", exact=True),
    "adaptive-wl": RuleEntry(
        lambda model: quadratic.widely_linear(model, 1, model.interference), "covariance"
    ),
    "adaptive-igmm": RuleEntry(
        lambda model: quadratic.moment_matching(model, model.interference), "covariance"
    ),
    "noncoherent": RuleEntry(quadratic.noncoherent, "covariance", coherent=False),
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


def resolve_rule(name: str, model: Model) -> str:
    """The key in ``RULES`` for a name as a user typed it, or for ``auto``."""
    key = str(normalise_word(name))
    if key == "auto":
        key = model.calibration.rule if model.calibration else _choose_without_calibration(model)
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
        "so it may miss most events. The noncoherent rule is made for them."
    )


def _choose_without_calibration(model: Model) -> str:
    if model.free_running.any():
        return "noncoherent"
    if model.decision_covariance is not None or (model.sensors > _AUTO_EXACT_SENSORS and not model.los.any()):
        return "adaptive-igmm"
    if model.sensors <= _AUTO_EXACT_SENSORS:
        return "adaptive"
    rng = np.random.default_rng(0)
    without, given = (draw_slots(model, hypothesis, _AUTO_TRIAL_SLOTS, rng) for hypothesis in (0, 1))

    def detection_rate(name: str) -> float:
        rule = build_rule(name, model)
        return float(np.mean(rule(given) > np.quantile(rule(without), 0.99)))

    return max(("adaptive-igmm", "adaptive-wl"), key=detection_rate)
