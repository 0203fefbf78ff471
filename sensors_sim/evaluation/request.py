"""From the options of ``dfc evaluate`` to the figures of a study. Anything wrong is refused here."""

import logging
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import cast, get_args

from receiver.core.errors import InputError, suggest
from receiver.core.limits import MAX_PFA, MIN_PFA
from receiver.model import Model
from sensors_sim.evaluation.conditions import Conditions, scenario_conditions
from sensors_sim.evaluation.measured import model_conditions
from sensors_sim.evaluation.paper import paper_figures
from sensors_sim.evaluation.study import (
    ANTENNAS,
    JAMMER,
    MAX_SLOTS,
    NOISE,
    Axis,
    Effort,
    Figure,
    default_rules,
    fewest_slots,
    parse_antennas,
    parse_rules,
    parse_steps_db,
    site_figures,
)
from sensors_sim.scenario import JammerWaveform, load_scenario

log = logging.getLogger(__name__)

_SLOTS = 20_000  # gives detection rates to about 0.015 at a false-alarm rate of 0.01
_QUICK_SLOTS = 4000
_STEPS_DB = (-20, -15, -10, -5, 0, 5, 10, 15, 20)
_PLANNED_ANTENNAS = (1, 2, 3, 4, 6, 8, 12, 16)


@dataclass(frozen=True)
class SiteOptions:
    """The options that ``--paper`` fixes, as they were typed."""

    rules: str | None = None
    noise_db: str | None = None
    antennas: str | None = None
    jammer_db: str | None = None
    waveform: str | None = None


def choose_effort(pfa: float, slots: int | None, quick: bool, seed: int) -> Effort:
    if not MIN_PFA <= pfa <= MAX_PFA:
        raise InputError(f"--pfa must lie between {MIN_PFA:g} and {MAX_PFA:g}, not {pfa:g}.")
    if slots is not None and quick:
        raise InputError("--quick and --slots both set the number of slots. Give one of them.")
    if slots is not None and slots > MAX_SLOTS:
        raise InputError(f"--slots is past the limit of {MAX_SLOTS:,}.")
    usual = max(_QUICK_SLOTS, fewest_slots(pfa)) if quick else max(_SLOTS, 10 * fewest_slots(pfa))
    return Effort(pfa, min(usual, MAX_SLOTS) if slots is None else slots, seed)


def plan_paper(options: SiteOptions, effort: Effort) -> list[Figure]:
    for field in fields(options):
        if getattr(options, field.name) is not None:
            flag = "--" + field.name.replace("_", "-")
            raise InputError(f"--paper sets its own rules, sweeps and jammers. Leave out {flag}.")
    return paper_figures(effort)


def plan_scenario(name: str, options: SiteOptions, effort: Effort) -> list[Figure]:
    scenario = load_scenario(name).with_values(seed=effort.seed)
    if options.waveform is not None:
        scenario = scenario.with_values("jammers", waveform=_waveform(options.waveform))
    site = scenario_conditions(scenario)
    sweeps = _sweeps(options, site, {*_PLANNED_ANTENNAS, scenario.antennas})
    rules = default_rules(site) if options.rules is None else parse_rules(options.rules, site.model)
    return site_figures(Path(name).name, partial(scenario_conditions, scenario), site, sweeps, rules, effort)


def plan_model(path: Path, options: SiteOptions, effort: Effort) -> list[Figure]:
    model = Model.load(path)
    site = model_conditions(model, None if options.waveform is None else _waveform(options.waveform))
    sweeps = _sweeps(options, site, {n for n in _PLANNED_ANTENNAS if n < model.antennas} | {model.antennas})
    if site.emitters and not any(each.scatter for each in site.emitters) and sweeps.keys() & {NOISE, JAMMER}:
        log.warning(
            "This model counts the jammers' scattered power as noise, so it underrates stronger jammers and "
            "overrates a change in noise. Calibrate with --unjammed to tell the two apart."
        )
    if options.rules is None:
        chosen = (model.calibration.rule,) if model.calibration else ()
        rules = parse_rules(",".join(default_rules(site) + chosen), model)
    else:
        rules = parse_rules(options.rules, model)
    return site_figures(path.name, site.with_first_antennas, site, sweeps, rules, effort)


def _waveform(text: str) -> JammerWaveform:
    if (word := text.strip().lower()) not in get_args(JammerWaveform):
        raise InputError(f"There is no jammer waveform '{text}'. {suggest(word, get_args(JammerWaveform))}")
    return cast(JammerWaveform, word)


def _sweeps(options: SiteOptions, site: Conditions, antennas: set[int]) -> dict[Axis, tuple[float, ...]]:
    """The sweeps that were asked for, or else all that apply."""
    if not site.emitters and (options.jammer_db, options.waveform) != (None, None):
        raise InputError("This site has no jammer that is on. Leave out --jammer-db and --waveform.")
    typed = (
        (NOISE, parse_steps_db, options.noise_db, "--noise-db"),
        (ANTENNAS, parse_antennas, options.antennas, "--antennas"),
        (JAMMER, parse_steps_db, options.jammer_db, "--jammer-db"),
    )
    if asked := {axis: parse(text, flag) for axis, parse, text, flag in typed if text is not None}:
        return asked
    usual: dict[Axis, tuple[float, ...]] = {NOISE: _STEPS_DB, ANTENNAS: tuple(sorted(antennas))}
    return usual | {JAMMER: _STEPS_DB} if site.emitters else usual
