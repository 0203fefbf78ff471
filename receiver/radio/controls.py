"""Radio attributes that are checked before they are written and read back afterwards."""

import errno
from dataclasses import dataclass
from typing import Any

from receiver.core.errors import InputError


@dataclass(frozen=True)
class Control:
    """One numeric attribute of an ``iio.Channel``, and the setting that a user changes to move it."""

    channel: Any
    attribute: str
    setting: str
    tolerance: float = 0.0  # how far the hardware may round

    def read(self) -> float:
        return float(self.channel.attrs[self.attribute].value.split()[0])  # gains end in " dB"

    def write(self, value: float) -> None:
        if (allowed := self._range()) is not None:
            low, step, high = allowed
            if not low <= value <= high or (step and (value - low) % step):
                raise InputError(
                    f"{self.setting} = {value:.10g} does not suit this radio. "
                    f"Choose from {low:.10g} to {high:.10g}, in steps of {step:g}."
                )
        try:
            self.channel.attrs[self.attribute].value = f"{value:.12g}"
        except OSError as error:
            raise self.explain(error, value) from None
        self.verify(value)

    def verify(self, value: float) -> None:
        if abs((actual := self.read()) - value) > self.tolerance:
            raise InputError(
                f"The radio did not take {self.setting} = {value:.10g}: it reports {actual:.10g}. "
                "Stop any other program that uses it, or choose that value."
            )

    def explain(self, error: OSError, value: float) -> Exception:
        """An ``InputError`` if the driver refused the value; otherwise the link failed, which may pass."""
        if error.errno not in (errno.EINVAL, errno.ERANGE):
            return OSError(error.errno, error.strerror)
        return InputError(f"The radio refuses {self.setting} = {value:.10g}. Choose another value.")

    def _range(self) -> list[float] | None:
        """Lowest value, step and highest value. Old firmware publishes none."""
        available = self.channel.attrs.get(f"{self.attribute}_available")
        text = "" if available is None else available.value.strip()
        return [float(word) for word in text.strip("[]").split()] if text.startswith("[") else None
