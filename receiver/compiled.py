"""How kernels are compiled: on first use, cached on disk, with the GIL released."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    try:
        return cast(F, njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # numba found no writable cache directory: slower to start, but no reason to stop
        return cast(F, njit(nogil=True, error_model="numpy")(function))


def inlined(function: F) -> F:
    """Compile a function that only kernels call, into their bodies."""
    return cast(F, njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True)(function))
