"""Where a picture may be written: the spectrogram of ``dfc inspect`` and ``dfc doctor``, or evidence."""

from functools import partial
from pathlib import Path

from receiver.core.errors import InputError
from receiver.core.files import require_distinct, require_replaceable
from receiver.outputs.spectrogram import SOFTWARE


def check_picture_path(
    path: Path, overwrite: bool, inputs: list[Path], kind: str = "spectrogram", software: str = SOFTWARE
) -> None:
    """Before the samples are read. A picture of this ``kind`` has ``software`` in its metadata."""
    if path.suffix.lower() != ".png":
        raise InputError(f"The {kind} is a PNG file: name it like {path.stem or 'band'}.png.")
    require_distinct([path], inputs)
    require_replaceable(path, f"a {kind} of dfc", partial(_is_drawn_by, software), overwrite)


def _is_drawn_by(software: str, path: Path) -> bool:
    from PIL import Image

    try:
        with Image.open(path, formats=["PNG"]) as image:
            return image.info.get("Software") == software
    except (OSError, ValueError, Image.DecompressionBombError):
        return False
