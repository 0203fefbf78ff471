"""Paths as they are typed on a command line."""

from pathlib import Path

from typer import BadParameter


def file_to_write(text: str | Path) -> Path:
    """Refuse ``results/``, which ``Path`` would turn into a file beside that directory."""
    if str(text).endswith(("/", "/.")):
        raise BadParameter(f"{text} is a directory's name. Add a name for the file: {Path(text, 'NAME')}")
    return Path(text)
