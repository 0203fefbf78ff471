"""What every source delivers."""

from dataclasses import dataclass

from receiver.core.arrays import Complex, Samples


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples. An ``index`` that does not continue the previous block announces a gap."""

    samples: Samples  # (time, antenna, 2)
    index: int  # of the first sample in the source stream, lost samples included
    time_ns: int  # Unix time of the first sample; counted from 0 in a recording without a date
    sample_rate: float
    centre_hz: float | None = None  # what the radio was tuned to, where the source says
    after_gap: bool = False  # an unknown number of samples was lost just before this block
    dated: bool = True  # False where a recording gives no date, so that ``time_ns`` only continues a count


@dataclass(frozen=True, slots=True)
class SlotBlock:
    """Ready slot vectors, which bypass the front end."""

    slots: Complex  # (slots, antenna)
    index: int  # of the first slot
