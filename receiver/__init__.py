"""A decision fusion center for on-off keyed sensors heard by a multi-antenna radio.

The names in ``__all__`` are the public Python interface. They load on first use, so that the command
line starts without NumPy or numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from receiver.core.errors import InputError

if TYPE_CHECKING:
    from receiver.model import Model
    from receiver.rules import make_rule

__all__ = ["InputError", "Model", "make_rule"]

_HOMES = {"Model": "receiver.model", "make_rule": "receiver.rules"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
