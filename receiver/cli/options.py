"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from receiver.cli.paths import file_to_write

SpectrogramPath = Annotated[
    Path | None, Option(parser=file_to_write, metavar="FILE.png", help="Also draw a spectrogram.")
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace FILE.png even if it is no spectrogram of dfc.")
]
