"""The result figures of Ciuonzo, Aubry and Carotenuto (2017), with the rules beyond the paper added."""

from functools import partial

from sensors_sim.evaluation.conditions import Conditions, scenario_conditions
from sensors_sim.evaluation.study import ANTENNAS, JAMMER, NOISE, Axis, Effort, Figure, Panel, default_rules
from sensors_sim.scenario import Scenario, load_scenario

SETUPS = {"los": "LOS", "intermediate": "Intermediate", "nlos": "NLOS"}  # by scenario name
JAMMERS = {"-jammed": "LOS jammers", "-weak-jammed": "Weak-LOS jammers"}  # by the name's ending
# The paper does not say what its jammers send, and it decides the ranking.
_WAVEFORMS = {"constant": "constant envelope", "gaussian": "Gaussian"}
_NOISE = Axis(NOISE.column, "Noise power (dBm)")
_NOISE_DBM = range(-25, 21, 5)
_ANTENNAS = (3, 4, 5, 6, 8, 10)
_SUMMARY_RULES = ("is", "igmm", "is-glrt", "nlos-glrt", "igmm-glrt", "adaptive", "adaptive-wl", "clairvoyant")
_SUMMARY_JAMMER_DB = range(-10, 36, 5)


def paper_scenario(name: str, seed: int) -> Scenario:
    return load_scenario(name).with_values(seed=seed)


def paper_figures(effort: Effort) -> list[Figure]:
    """The paper's nine, in its order, then a summary against jammer power."""
    unjammed, by_noise, by_antennas = [], [], []
    for setup, words in SETUPS.items():
        title = f"{words} sensors, false-alarm rate {effort.pfa:g}"
        sites = {n: scenario_conditions(paper_scenario(setup, effort.seed), n) for n in (2, 6)}
        panels = [_against_noise(f"{antennas} antennas", site, effort) for antennas, site in sites.items()]
        unjammed.append(Figure(f"noise-{setup}", f"{title}, no jammer", _NOISE, panels))
        jammed = {
            f"{kind}, {signal}": paper_scenario(setup + end, effort.seed).with_values(
                "jammers", waveform=waveform
            )
            for end, kind in JAMMERS.items()
            for waveform, signal in _WAVEFORMS.items()
        }
        panels = [_against_noise(label, scenario_conditions(each), effort) for label, each in jammed.items()]
        by_noise.append(Figure(f"jammed-noise-{setup}", f"{title}, 6 antennas", _NOISE, panels))
        panels = [_against_antennas(label, each, effort) for label, each in jammed.items()]
        by_antennas.append(Figure(f"jammed-antennas-{setup}", f"{title}, noise 0 dBm", ANTENNAS, panels))
    return [*unjammed, *by_noise, *by_antennas, _summary(effort)]


def _against_noise(title: str, site: Conditions, effort: Effort) -> Panel:
    return effort.panel(title, site.with_noise, _NOISE_DBM, default_rules(site))


def _against_antennas(title: str, scenario: Scenario, effort: Effort) -> Panel:
    rules = default_rules(scenario_conditions(scenario))
    return effort.panel(
        title, lambda antennas: scenario_conditions(scenario, int(antennas)), _ANTENNAS, rules
    )


def _summary(effort: Effort) -> Figure:
    site = scenario_conditions(paper_scenario("los-jammed", effort.seed))
    # Scale the jammers together, to a total power over the noise.
    at_power = partial(
        lambda own_db, total_db: site.with_jammer_power(total_db - own_db), site.jammer_to_noise_db
    )
    title = f"14 LOS sensors, 6 antennas, two constant-envelope jammers, false-alarm rate {effort.pfa:g}"
    axis = Axis(JAMMER.column, "Total jammer power over the noise (dB)")
    return Figure("jamming", title, axis, [effort.panel("", at_power, _SUMMARY_JAMMER_DB, _SUMMARY_RULES)])
