"""Turning counters of lost samples into log lines, and into problems that stay up for a while."""

import logging
from collections import Counter

_MEMORY_S = 60.0  # a host or link that is slightly too slow loses samples only now and then
_SLOW_HOST = "The host is not keeping up. Choose a cheaper rule, or raise detector.threads."
_SLOW_LINK = "The radio is losing samples. Raise radio.kernel_buffers, lower the rate, or check the link."
_REMEDIES = {
    "samples_dropped": _SLOW_HOST,
    "blocks_unread": _SLOW_HOST,
    "overflows": _SLOW_LINK,
    "short_reads": _SLOW_LINK,
}

log = logging.getLogger(__name__)


class LossWatch:
    def __init__(self) -> None:
        self._seen: Counter[str] = Counter()
        self._until: dict[str, float] = {}  # by remedy

    def observe(self, counters: Counter[str], now: float) -> None:
        for name, remedy in _REMEDIES.items():
            if (more := counters[name] - self._seen[name]) > 0:
                log.warning("%s rose by %d. %s", name, more, remedy)
                self._until[remedy] = now + _MEMORY_S
        self._seen = counters

    def problems(self, now: float) -> list[str]:
        return [remedy for remedy, until in self._until.items() if now < until]
