"""What the front end reports, in the order of the stream."""

from typing import NamedTuple

from receiver.core.arrays import Complex


class Preamble(NamedTuple):
    """A beacon came where it should, which also confirms the frame just before it."""

    quiet: Complex  # (quiet slots, N)
    beacon: Complex  # (N,) averaged since the gains last stepped; slots are in phase with it
    beacon_covariance: Complex  # (N, N) of that average's error
    gain_epoch: int  # changes when a receive chain's gain steps


class Frame(NamedTuple):
    preamble: Preamble
    sample: int  # stream index of the first data slot's first sample
    roll_call: Complex  # (roll-call slots, N)
    data: Complex  # (data slots, N)
    clipped: int  # I and Q values at the converter's rails


class Break(NamedTuple):
    """Lock has ended, so no beacon will confirm the last frame."""

    faulty: bool  # the next beacon was due and missing, so that frame probably holds a gap


Event = Preamble | Frame | Break
