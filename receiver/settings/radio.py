"""The ``[radio]`` table."""

from pydantic import Field

from receiver.core.tables import Table


class RadioSettings(Table):
    """What only an ``ip:`` or ``usb:`` source uses."""

    bandwidth_hz: float | None = Field(None, gt=0)  # of the analogue filter; the sample rate if unset
    buffer_samples: int = Field(16_384, ge=1024, le=2**20, multiple_of=8)
    kernel_buffers: int = Field(32, ge=2, le=64)
    timeout_s: float = Field(3, ge=0.1, le=60)
    beacon: bool = False  # send the beacon from the radio's first transmitter
    beacon_gain_db: float = -40
