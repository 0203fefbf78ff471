"""Loading libiio, or saying how to get one that works."""

import ctypes.util
import sys
from importlib.metadata import PackageNotFoundError, version

from receiver.errors import InputError

BINDING_VERSION = "0.25"  # pylibiio 1.0 refuses every libiio 0.x
_INSTALL = (
    "Install libiio 0.23 to 0.26: 'sudo apt install libiio0' on Debian and Ubuntu, "
    "'sudo dnf install libiio' on Fedora."
)


def load_libiio() -> str:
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
    return "{}.{}".format(*iio.version)


def _installed(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
