"""The slots in which one sensor sends alone: in the roll call and, in training, among the data slots."""

import numpy as np

from calibration.capture import Capture
from receiver.core.arrays import Complex, Mask


def own_slots(capture: Capture, sensor: int, sensors: int) -> Complex:
    """(slots, N) of one sensor's turns that no burst hit, in the order of time."""
    slots, clean = _turns(capture, sensor, sensors)
    return slots[clean].astype(complex)


def turns_per_frame(capture: Capture, sensors: int) -> int:
    """Of the sensor that has fewest."""
    return int(_turns(capture.only(slice(1)), sensors - 1, sensors)[1].size)


def slots_per_sensor(capture: Capture, sensors: int) -> int:
    return capture.frames * turns_per_frame(capture, sensors)


def guard_spill(capture: Capture, sensors: int) -> float:
    """The power that all sensors' timing skew puts into the guard probe, over the background there."""
    quiet, later = np.split(capture.probe_powers[:, 0], [capture.quiet.shape[1]], axis=1)
    turns = slice(None if capture.in_training else capture.roll_call.shape[1])
    without, with_one = quiet[capture.quiet_clean], later[:, turns][capture.clean[:, turns]]
    error = np.sqrt(without.var() / len(without) + without.var() / len(with_one))
    return max(0.0, sensors * float(with_one.mean() - without.mean() - error) / float(without.mean() or 1))


def _turns(capture: Capture, sensor: int, sensors: int) -> tuple[Complex, Mask]:
    roll_call_clean, data_clean = np.split(capture.clean, [capture.roll_call.shape[1]], axis=1)
    parts = [(capture.roll_call, roll_call_clean), (capture.data, data_clean)][
        : 2 if capture.in_training else 1
    ]
    slots, clean = (
        np.hstack([part[:, sensor::sensors] for part in column]) for column in zip(*parts, strict=True)
    )
    return slots, clean
