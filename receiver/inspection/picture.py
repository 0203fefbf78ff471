"""The ``--spectrogram`` of ``dfc inspect`` and ``dfc doctor``."""

from pathlib import Path

from receiver.core.errors import InputError
from receiver.core.files import require_distinct, require_replaceable
from receiver.outputs.spectrogram import SOFTWARE


def check_picture_path(path: Path, overwrite: bool, inputs: list[Path]) -> None:
    """Before the samples are read."""
    if path.suffix.lower() != ".png":
        raise InputError(f"The spectrogram is a PNG file: name it like {path.stem or 'band'}.png.")
    require_distinct([path], inputs)
    require_replaceable(path, "a spectrogram of dfc", _is_spectrogram, overwrite)


def _is_spectrogram(path: Path) -> bool:
    from PIL import Image

    try:
        with Image.open(path, formats=["PNG"]) as image:
            return image.info.get("Software") == SOFTWARE
    except (OSError, ValueError, Image.DecompressionBombError):
        return False
