"""What each kind of rule costs, counted in multiply-adds per slot, so that no clock decides between rules.

An exponential counts as about ten. The counts follow the benchmark's times within a factor of two.
"""

import numpy as np

from receiver.model import Model
from receiver.rules.exact import white_dimensions
from receiver.rules.mixture import case_count


def linear(model: Model) -> int:
    return 4 * model.antennas


def quadratic(model: Model) -> int:
    return 4 * model.antennas * (model.antennas + 1)


def line_search(model: Model) -> int:
    return 2 * quadratic(model) + 200 * (model.antennas + 4)


def cases(model: Model) -> int:
    count = min(case_count(model.antennas), 2**model.sensors * 2 ** int(model.free_running.sum()))
    return int(2 * count * (2 * model.antennas * (model.antennas + 3) + 12))


def patterns(model: Model) -> int:
    return int(quadratic(model) + 12 * 2**model.sensors)


def jammed_patterns(model: Model) -> int:
    rank = model.antennas - white_dimensions(np.linalg.eigvalsh(model.interference))
    return int(patterns(model) + 4 * rank * 2**model.sensors)
