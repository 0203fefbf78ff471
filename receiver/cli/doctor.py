"""``dfc doctor``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from receiver.core.errors import InputError


def doctor(
    config: Annotated[
        Path | None,
        Option("--config", "-c", metavar="CONFIG", help="The configuration; without one, only libraries."),
    ] = None,
) -> None:
    """Check libraries, radio, model and sockets, and say how to mend what fails.

    It sets the radio up and listens for half a second, unless a service seems to be using it. Only the
    configured source is contacted. Exits 2 if a check fails.

    Example: dfc doctor -c dfc.toml
    """
    from receiver.inspection.diagnosis import Verdict, diagnose

    failed = []
    for finding in diagnose(config):
        print(f"{finding.verdict:<5} {finding.subject:<13} {finding.text}", flush=True)
        if finding.verdict is Verdict.FAIL:
            failed.append(finding.subject)
    if failed:
        raise InputError(f"These checks failed: {', '.join(failed)}. Each line says what to do.")
