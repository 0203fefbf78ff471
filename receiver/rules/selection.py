"""What ``auto`` means: the cheapest rule that is as good as the best."""

from collections.abc import Mapping

AS_GOOD = 0.01  # a shortfall in detection rate; the simulations that predict rates scatter by a third of it


def cheapest_of_the_best(merits: Mapping[str, float], costs: Mapping[str, int]) -> str:
    good = [name for name, merit in merits.items() if merit >= max(merits.values()) - AS_GOOD]
    return min(good, key=lambda name: (costs[name], -merits[name]))
