"""``dfc keygen``."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from receiver.cli.paths import file_to_write


def keygen(
    name: Annotated[
        Path, Argument(parser=file_to_write, metavar="NAME", help="The files' path, less the ending.")
    ],
) -> None:
    """Make a CURVE key pair for the service or for a client.

    Writes NAME.key, to hand out, and NAME.key_secret, to keep. The service names its own secret file in
    output.secret_key and each client's public file in output.clients.

    Example: dfc keygen service; dfc keygen laptop
    """
    from receiver.core.names import legible
    from receiver.transport.keys import write_key_pair

    public, secret = write_key_pair(name)
    print(f"Wrote {legible(public)} (public) and {legible(secret)} (secret).")
