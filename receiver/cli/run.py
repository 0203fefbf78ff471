"""``dfc run``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from receiver.cli.paths import file_to_write

if TYPE_CHECKING:
    from receiver.service.signals import Controls


def run(
    config: Annotated[Path, Option("--config", "-c", metavar="CONFIG", help="The configuration file.")],
    uri: Annotated[
        str | None,
        Option("--input", metavar="URI", help="A recording, stream or radio, in place of source.uri."),
    ] = None,
    model: Annotated[Path | None, Option(metavar="FILE", help="In place of detector.model.")] = None,
    rule: Annotated[str | None, Option(metavar="NAME", help="In place of detector.rule.")] = None,
    publish: Annotated[str | None, Option(metavar="ENDPOINT", help="In place of output.publish.")] = None,
    output: Annotated[
        Path | None,
        Option(
            parser=file_to_write,
            metavar="FILE",
            help="Also append every message as a JSON line; - is standard output.",
        ),
    ] = None,
) -> None:
    """Decide on every data slot and publish the results.

    A recording is read at full speed, to its end. SIGHUP loads the model and the detector settings again;
    SIGTERM or Ctrl-C stops.

    Example: dfc run -c dfc.toml --input live.sigmf-meta --output messages.jsonl
    """
    from receiver.service.signals import supervise

    def work(controls: "Controls") -> None:
        from receiver.service.launch import Invocation, launch  # slow, so after the signals are handled

        launch(Invocation(config, uri, model, rule, publish), output, controls)

    supervise(work)
