"""``dfc demo``."""

from typing import Annotated

from typer import Option


def demo(
    watch: Annotated[
        bool, Option("--watch", help="Keep running in real time with the live page, until Ctrl-C.")
    ] = False,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="Of the live page; 0 takes any free one.")
    ] = 0,
) -> None:
    """Run the whole system without hardware, and score it against the truth.

    Simulates a jammed site, calibrates from its samples, and feeds the service over ZeroMQ.

    Example: dfc demo --watch
    """
    from sensors_sim.demo.story import run_demo

    run_demo(watch, port)
