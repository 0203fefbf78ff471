"""What the demo can play, and what the service is compared with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

_PAPER_RULES = ("igmm-glrt", "is-glrt", "nlos-glrt", "llr", "wl0", "wl1", "igmm", "is", "nlos")
_JAMMER_BEARINGS_DEG = (45, 106, 150, 95, 131)
_WATCH_STAY_FRAMES = 900
_WATCH_CHANGES = 500


@dataclass(frozen=True)
class Show:
    scenario: str
    site: str  # in words
    spans: Mapping[str, range]  # the live frames, in parts that are scored apart, by the heading of each
    rivals: Mapping[str, Mapping[str, Any]]  # other ``[detector]`` keys to run on the same samples, by label
    watch_change: Callable[[int], str]  # the keys of the n-th change while the page is watched
    remark: str

    @property
    def frames(self) -> int:
        return max(span.stop for span in self.spans.values())

    def watch_timeline(self) -> str:
        """Tables to append to the scenario, so that there is something to see for hours."""
        return "".join(
            f"\n[[changes]]\nframe = {number * _WATCH_STAY_FRAMES}\n{self.watch_change(number)}\n"
            for number in range(1, _WATCH_CHANGES)
        )


def _fail_or_mend_a_sensor(number: int) -> str:
    return f'sensor = {(number - 1) // 2 % 14}\nstate = "{"dead" if number % 2 else "ok"}"'


def _move_a_jammer(number: int) -> str:
    bearing_deg = _JAMMER_BEARINGS_DEG[number % len(_JAMMER_BEARINGS_DEG)]
    return f"jammer = 1\npower_step_db = {8 * (-1) ** number}\nbearing_deg = {bearing_deg}"


FIELD = Show(
    scenario="field",
    site="two antennas, 14 slow sensors with their own crystals and random path phases, and a busy band",
    spans={"": range(1160)},
    rivals={"without interference removal": {"remove_interference": False}},
    watch_change=_fail_or_mend_a_sensor,
    remark="'dfc demo --paper' compares the service with the paper's rules, in the paper's setting.",
)
PAPER = Show(
    scenario="demo",
    site="six antennas, 14 fast sensors that arrive in phase as the paper assumes, and two jammers",
    spans={"\nbefore": range(300), "\nafter": range(300, 600)},
    rivals={rule: {"rule": rule, "threshold": "calibrated"} for rule in _PAPER_RULES},
    watch_change=_move_a_jammer,
    remark="Before and after a jammer changes: auto follows it; the paper's rules keep their thresholds.",
)
