"""``dfc inspect``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from receiver.core.errors import InputError

if TYPE_CHECKING:
    from receiver.settings import Settings


def inspect(
    recording: Annotated[
        str, Argument(metavar="RECORDING", help="SigMF, raw samples, or .npy slot vectors.")
    ],
    config: Annotated[
        Path | None,
        Option("--config", "-c", metavar="CONFIG", help="Gives the frame, and describes a raw file."),
    ] = None,
    form: Annotated[
        str | None, Option("--format", metavar="NAME", help="Of a raw file: cf32, ci16, ci8 or cu8.")
    ] = None,
    antennas: Annotated[int | None, Option(metavar="N", help="Of a raw file; 1 if not given.")] = None,
    sample_rate: Annotated[float | None, Option(metavar="HZ", help="Where the file does not say.")] = None,
) -> None:
    """Describe a recording: format, length, gaps, levels, clipping, carrier and beacon.

    Example: dfc inspect training.sigmf-meta
    """
    from rich.console import Console
    from rich.progress import Progress

    from receiver.formats.sample_files import find_recording
    from receiver.formats.slot_files import find_slots
    from receiver.inspection.description import describe_recording, describe_slots

    flags = {"format": form, "antennas": antennas, "sample_rate": sample_rate}
    settings = _settings(recording, config, {key: value for key, value in flags.items() if value is not None})
    if recording.lower().endswith(".npy"):
        lines = list(describe_slots(find_slots(settings)))
    else:
        found = find_recording(settings)
        console = Console(stderr=True)
        with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
            task = progress.add_task("Reading", total=found.length)
            lines = list(describe_recording(found, settings, lambda done: progress.advance(task, done)))
    for label, text in lines:
        print(f"{label:<12} {text}")


def _settings(recording: str, config: Path | None, flags: dict[str, object]) -> "Settings":
    from receiver.core.tables import check_table
    from receiver.settings import Settings, load_settings
    from receiver.settings.sensors import SensorSettings
    from receiver.settings.source import SourceSettings, is_address

    if is_address(recording):
        raise InputError(f"{recording} is a live source. Capture it with 'dfc record', and inspect that.")
    if config:
        settings = load_settings(config)
    else:  # a raw file most often has one antenna; left unstated, this contradicts no metadata
        source = SourceSettings.model_construct(set(), antennas=1)
        settings = Settings(source=source, sensors=SensorSettings(count=1))
    checked = check_table(flags, SourceSettings, "The command line")
    return settings.with_values("source", uri=recording, **checked.model_dump(exclude_unset=True))
