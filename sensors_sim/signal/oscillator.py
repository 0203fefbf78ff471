"""An oscillator's slow wander in frequency."""

import numpy as np

from receiver.core.arrays import Real

_PERIODS = np.array([1, 0.618034, 1.414214])  # relative; they never line up again
WANDER_STEP_SAMPLES = 32  # wander is slow, so its phase need not be computed more often


class Wander:
    """A frequency error of ``rms_hz``: three sines with periods of about ``period_s``."""

    def __init__(self, rms_hz: float, period_s: float, rng: np.random.Generator) -> None:
        self._phases = rng.uniform(0, 2 * np.pi, len(_PERIODS))
        self._rates = 2 * np.pi / (period_s * _PERIODS)
        self._peak_hz = rms_hz * np.sqrt(2 / len(_PERIODS))

    def cycles(self, time_s: Real) -> Real:
        """The phase that the error has built up at these times."""
        return np.asarray(
            np.sin(np.outer(time_s, self._rates) + self._phases) @ (self._peak_hz / self._rates)
        )
