"""``dfc init``."""

import os
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument

from receiver.cli.paths import file_to_write


def init(
    file: Annotated[Path, Argument(parser=file_to_write, metavar="FILE", help="Where to write it.")] = Path(
        "dfc.toml"
    ),
) -> None:
    """Write a commented configuration to start from.

    An existing file is never overwritten.

    Example: dfc init site.toml
    """
    from receiver.core.errors import InputError
    from receiver.core.files import require_writable, write_atomically
    from receiver.core.names import legible

    require_writable(file)
    if os.path.lexists(file):
        raise InputError(f"{file} exists and stays as it is. Give another name: dfc init other.toml")
    write_atomically(file, files("dfc_config").joinpath("dfc.toml").read_bytes())
    print(
        f"Wrote {legible(file)}. Set source.uri and sensors.count in it. If your sensors keep a decision for "
        "16 ms or longer, as most do, set sensors.decision_s too. Then calibrate with 'dfc calibrate'."
    )
