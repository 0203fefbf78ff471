"""Turning counters of lost samples into problems and log lines.

Time is counted in samples, so a recording at full speed has the problems that it would have had live.
"""

import logging
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

_MEMORY_S = 60.0  # a host or link that is slightly too slow loses samples only now and then
_LOG_INTERVAL_S = 10.0
_REPEATED = 3  # one or two gaps are a sender's restart, or a KrakenSDR's pause for calibration
_LONG_GAP_S = 1.0

log = logging.getLogger(__name__)


class _Cause(NamedTuple):
    counters: tuple[str, ...]
    incidents: int  # within _MEMORY_S, that make it a problem
    problem: str


_SLOW_HOST = _Cause(
    ("samples_dropped", "blocks_unread"),
    1,
    "The host is not keeping up. Choose a cheaper rule, or raise detector.threads.",
)
_SLOW_LINK = _Cause(
    ("overflows", "short_reads"),
    1,
    "The radio is losing samples. Raise radio.kernel_buffers, lower the rate, or check the link.",
)
_OTHER_PROGRAM = _Cause(
    ("disturbances",), 1, "Another program has used the radio, which was set up again. Stop that program."
)
_BAD_MESSAGES = _Cause(
    ("bad_messages", "blocks_refused"),
    _REPEATED,
    "The source is losing samples in messages that cannot be used. The log says why.",
)
_GAPS = _Cause(
    ("gaps", "samples_lost"),
    _REPEATED,
    "The source is losing samples, and each gap costs a few frames. Check the sender's load and its link.",
)
_NOT_NUMBERS = _Cause(
    ("samples_invalid",),
    _REPEATED,
    "The source is losing samples: they come as NaN or infinity. Check the sender.",
)
_LOCK_LOSSES = _Cause(
    ("lock_losses",),
    _REPEATED,
    "The beacon is lost again and again. Either the source is losing samples without saying so, "
    "or the beacon is weak, jammed or restarting.",
)
# Each of these shows as the next too, so only the first that applies is named.
_EXPLANATIONS = (
    (_SLOW_HOST, _SLOW_LINK, _OTHER_PROGRAM, _BAD_MESSAGES),
    (_GAPS, _NOT_NUMBERS),
    (_LOCK_LOSSES,),
)
_CAUSES = [cause for causes in _EXPLANATIONS for cause in causes]


class LossWatch:
    def __init__(self, sample_rate: float) -> None:
        self.problems: list[str] = []
        self._sample_rate = sample_rate
        self._samples = 0
        self._totals = {name: 0 for cause in _CAUSES for name in cause.counters}
        self._incidents_s = {cause: deque[float](maxlen=cause.incidents) for cause in _CAUSES}
        self._logged_s: dict[_Cause, float] = {}

    def observe(self, counters: Mapping[str, int]) -> bool:
        """Take in the totals of source, queue and front end, and say whether ``problems`` has changed."""
        # A gap lies at the start of the newest block, however long that is.
        now_s = (self._samples + counters.get("samples_lost", 0)) / self._sample_rate
        self._samples = counters.get("samples", 0)
        rises = {name: counters.get(name, 0) - total for name, total in self._totals.items()}
        if not self.problems and not any(rises.values()):
            return False
        self._totals = {name: total + rises[name] for name, total in self._totals.items()}
        risen = [cause for cause in _CAUSES if any(rises[name] for name in cause.counters)]
        for cause in risen:
            long_gap = cause is _GAPS and rises["samples_lost"] >= _LONG_GAP_S * self._sample_rate
            self._incidents_s[cause].extend([now_s] * (cause.incidents if long_gap else 1))
        named = self._named(now_s)
        for cause in named:
            if cause.problem not in self.problems or (
                cause in risen and now_s >= self._logged_s[cause] + _LOG_INTERVAL_S
            ):
                self._logged_s[cause] = now_s
                totals = ", ".join(f"{name} {self._totals[name]}" for name in cause.counters)
                log.warning("%s So far: %s.", cause.problem, totals)
        before, self.problems = self.problems, [cause.problem for cause in named]
        return self.problems != before

    def _named(self, now_s: float) -> list[_Cause]:
        for causes in _EXPLANATIONS:
            if named := [cause for cause in causes if self._is_problem(cause, now_s)]:
                return named
        return []

    def _is_problem(self, cause: _Cause, now_s: float) -> bool:
        times_s = self._incidents_s[cause]
        return len(times_s) == cause.incidents and now_s - times_s[0] < _MEMORY_S
