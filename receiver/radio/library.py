"""Loading libiio, or saying how to get one that works."""

import ctypes.util
import re
import sys
from importlib.metadata import PackageNotFoundError, version

from receiver.core.errors import InputError

BINDING_VERSION = "0.25"  # pylibiio 1.0 refuses every libiio 0.x
_FIRST_WITH_PORTS = (0, 24)
_INSTALL = (
    "Install libiio 0.23 to 0.26: 'sudo apt install libiio0' on Debian and Ubuntu, "
    "'sudo dnf install libiio' on Fedora."
)


def load_libiio() -> tuple[int, int]:
    """Import pylibiio and pyadi-iio, and return the version of the C library behind them."""
    if (binding := _installed("pylibiio")) != BINDING_VERSION or _installed("pyadi-iio") is None:
        raise InputError(
            f"A radio needs pyadi-iio with pylibiio {BINDING_VERSION}; found pyadi-iio "
            f"{_installed('pyadi-iio') or 'missing'} and pylibiio {binding or 'missing'}. "
            f"Run: {sys.executable} -m pip install pyadi-iio pylibiio=={BINDING_VERSION}"
        )
    try:
        import adi  # noqa: F401
        import iio
    except (OSError, AttributeError) as error:  # ctypes reports a missing function as a missing attribute
        if (found := ctypes.util.find_library("iio")) is None:
            raise InputError(f"A radio needs the C library libiio, which is missing. {_INSTALL}") from None
        raise InputError(
            f"The C library {found} does not fit pylibiio {BINDING_VERSION} ({error}). {_INSTALL} "
            "Remove any other libiio, because only the newest is found."
        ) from None
    return iio.version[0], iio.version[1]


def require_libiio_for(uri: str) -> None:
    if load_libiio() < _FIRST_WITH_PORTS and re.fullmatch(r"ip:([^:]+|\[.*\]):\d+", uri):
        raise InputError(
            f"This libiio takes no port number, as in {uri}. Leave the port out if it is 30431, "
            "or install libiio 0.24 to 0.26."
        )


def _installed(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
