"""Radio addresses. Given an incomplete one, libiio would search the network or the USB buses."""

import errno
import re

from receiver.core.errors import InputError

_PORT = r"(?::(?P<port>[1-9]\d{0,4}))?"  # libiio reads a leading zero as octal
_FORMS = (
    r"ip:\w[\w.-]*" + _PORT,
    r"ip:\[[\da-fA-F]*:[\da-fA-F]*:[\w:.%]+\]:(?P<port>[1-9]\d{0,4})",
    r"ip:[\da-fA-F]*:[\da-fA-F]*:[\w:.%]+",
    r"usb:\d+\.\d+(?:\.\d+)?",
)


def is_radio(uri: str) -> bool:
    return uri.lower().startswith(("ip:", "usb:"))


def check_address(uri: str, setting: str = "source.uri") -> str:
    """The URI as libiio wants it, provided that it names exactly one radio."""
    scheme, _, rest = uri.partition(":")
    address = f"{scheme.lower()}:{rest.strip()}"
    for form in _FORMS:
        match = re.fullmatch(form, address, re.ASCII)
        if match and int(match.groupdict().get("port") or 0) < 2**16:
            return address
    raise InputError(
        f"{setting} = {uri!r} does not name one radio, and none is searched for. Write ip:HOST, "
        "ip:HOST:PORT or usb:BUS.DEVICE.INTERFACE. A Pluto on its USB cable is ip:192.168.2.1."
    )


def remedy(uri: str, error: OSError) -> str:
    """What to try when the radio at ``uri`` cannot be opened or set up."""
    if error.errno == errno.EBUSY:
        return "Another program holds the radio: stop it."
    if error.errno == errno.ENOMEM:
        return "Lower radio.buffer_samples or radio.kernel_buffers."
    if uri.startswith("ip:"):
        return "Check the address, the cable and the radio's power."
    if error.errno in (errno.EACCES, errno.EPERM):
        return "This user may not open the USB device: install the udev rule and plug the radio in again."
    return (
        "USB numbers change whenever the radio is plugged in: see 'iio_info -S usb', or use an ip: address."
    )
