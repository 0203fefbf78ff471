"""Reference material that is too large, or not ours, to keep in the project."""

import os
from pathlib import Path

import pytest

_FOLDER = Path(os.environ.get("DFC_REFERENCE", Path(__file__).parents[3] / "shared" / "reference"))


def reference(name):
    """The path of a reference file; skips the test where the material is absent."""
    if not (_FOLDER / name).exists():
        pytest.skip(f"no reference file {name}: set DFC_REFERENCE to the folder that holds it")
    return _FOLDER / name
