"""``dfc calibrate``"""

from pathlib import Path
from typing import Annotated

import typer

from receiver.cli.paths import file_to_write

_RECORDING = "RECORDING"


def calibrate(
    training: Annotated[
        str | None,
        typer.Argument(help="A recording or a live source. [default: source.uri]", show_default=False),
    ] = None,
    *,
    config: Annotated[Path, typer.Option("--config", "-c", help="The configuration file.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            parser=file_to_write,
            metavar="MODEL",
            help="The model to write. [default: detector.model]",
        ),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(parser=file_to_write, metavar="FILE.html", help="Also write a report.")
    ] = None,
    frames: Annotated[
        int | None,
        typer.Option(
            min=4, help="The most frames to use. [default: 1000; live 120, or 300 with a roll call]"
        ),
    ] = None,
    without_event: Annotated[
        str | None, typer.Option(metavar=_RECORDING, help="Ordinary frames with no event, to learn P_F from.")
    ] = None,
    with_event: Annotated[
        str | None, typer.Option(metavar=_RECORDING, help="Frames of an event throughout, to learn P_D from.")
    ] = None,
    unjammed: Annotated[
        str | None, typer.Option(metavar=_RECORDING, help="Frames with no jammer, to learn the noise alone.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that are not an earlier model or report.")
    ] = False,
) -> None:
    """Learn the site's model and thresholds from training frames, or from any frames with a roll call.

    Example: dfc calibrate training.sigmf-meta -c dfc.toml -o site.json --report site.html
    """
    from calibration.terminal import run_calibration
    from receiver.core.files import require_distinct
    from receiver.settings import load_settings

    settings = load_settings(config).with_values("source", uri=training)
    extras = {"without_event": without_event, "with_event": with_event, "unjammed": unjammed}
    recordings = {role: uri for role, uri in extras.items() if uri is not None}
    output = output or settings.detector.model
    if overwrite:
        inputs = [Path(uri) for uri in (settings.source.uri, *recordings.values()) if uri]
        samples = [path.parent / f"{path.stem}.sigmf-data" for path in inputs]
        require_distinct([output, report] if report else [output], [config, *inputs, *samples])
    run_calibration(settings, recordings, frames, output, report, overwrite)
