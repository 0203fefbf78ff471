"""What the stages know, as a ``status`` message."""

import math
from collections import Counter

from receiver.core.messages import Jammer, Status
from receiver.detection.detector import Detector
from receiver.detection.interference import Interference
from receiver.frontend import FrontEnd
from receiver.pipeline.alarms import AlarmStage
from receiver.pipeline.clock import StreamClock

_COUNTERS = (
    *("samples", "samples_lost", "samples_invalid", "gaps", "lock_losses"),
    *("frames", "frames_dropped", "frames_faulty", "frames_clipped", "slots", "detections", "alarms"),
)


def find_problems(detector: Detector) -> list[str]:
    """What the samples show to need attention.

    Each change of this list sends a status, so a sentence should hold no figure that moves with every frame.
    """
    return [f"Antenna {number} hears no beacon. Check its cable." for number in detector.deaf_antennas]


def describe(
    *,
    locked: bool,
    clock: StreamClock,
    front_end: FrontEnd,
    detector: Detector,
    alarm: AlarmStage,
    counters: Counter[str],
) -> Status:
    interference = detector.interference() if locked else None
    jammers, jammer_power_db = _jamming(interference, detector.model.noise) if interference else ([], None)
    return Status(
        state="locked" if locked else "searching",
        problems=find_problems(detector),
        sample=clock.sample if clock.started else None,
        time_ns=clock.time_ns if clock.started else None,
        carrier_offset_hz=front_end.carrier_offset_hz,
        clock_ppm=front_end.clock_ppm,
        beacon_snr_db=front_end.beacon_snr_db,
        deaf_antennas=detector.deaf_antennas,
        rule=detector.rule_name,
        threshold=detector.threshold,
        settled=detector.settled,
        alarm=alarm.state,
        alarm_since_ns=alarm.since_ns,
        jammer_count=len(jammers) if interference else None,
        jammer_power_db=jammer_power_db,
        jammers=jammers,
        faulty_frames=[],
        counters={name: counters[name] for name in _COUNTERS},
    )


def _jamming(interference: Interference, calibrated_noise: float) -> tuple[list[Jammer], float | None]:
    """Each jammer, and the power of all together in dB over the noise."""
    noise = min(interference.floor, calibrated_noise)
    jammers = [
        Jammer(bearing_deg=float(bearing), power_db=10 * math.log10(power / noise))
        for bearing, power in zip(*interference.jammers(), strict=True)
    ]
    # Jamming from all directions shows only as a raised floor.
    excess = interference.covariance.diagonal().real.mean() / noise - 1
    return jammers, 10 * math.log10(excess) if jammers or excess > 1 else None
