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
    paper: Annotated[
        bool, Option("--paper", help="Play the paper's jammed site, and compare with the paper's rules.")
    ] = False,
) -> None:
    """Run the whole system without hardware, and score it against the truth.

    Simulates the scenario 'field', with two antennas, slow sensors and a busy band. Then calibrates from
    its samples, and feeds the service over ZeroMQ.

    Example: dfc demo --watch
    """
    from sensors_sim.demo.shows import FIELD, PAPER
    from sensors_sim.demo.story import run_demo

    run_demo(PAPER if paper else FIELD, watch, port)
