"""``dfc emulate``."""

import signal
import time
from typing import Annotated

from typer import Argument, Option

from receiver.core.errors import InputError, suggest


def emulate(
    scenario: Annotated[
        str, Argument(metavar="SCENARIO", help="A scenario file, or the name of a shipped one.")
    ] = "los",
    board: Annotated[
        str, Option(metavar="NAME", help="pluto, pluto-2r2t, fmcomms2 (also FMComms3) or fmcomms5.")
    ] = "pluto-2r2t",
    port: Annotated[
        int, Option("--port", metavar="PORT", min=0, max=65535, help="On 127.0.0.1; 0 takes a free one.")
    ] = 30431,
    training: Annotated[bool, Option("--training", help="Send training frames, for dfc calibrate.")] = False,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="KIND@SECONDS",
            help="Inject an overflow, short-read, stall, timeout or disconnect after so many seconds of "
            "samples. May be repeated.",
        ),
    ] = None,
) -> None:
    """Pose as a radio that hears a scenario, until Ctrl-C.

    Prints the address to put in source.uri. The board sets the number of antennas, and the client the rate,
    tuning and gain.

    Example: dfc emulate los-jammed --board fmcomms5 --fault overflow@5
    """
    from receiver.core.tables import check_table, normalise_word
    from sensors_sim.emulator.descriptions import BOARDS, describe
    from sensors_sim.emulator.faults import parse_fault
    from sensors_sim.scenario import Scenario, load_scenario

    if (name := str(normalise_word(board))) not in BOARDS:
        raise InputError(f"There is no board '{board}'. {suggest(name, BOARDS)}")
    faults = [parse_fault(text) for text in fault or []]
    document = load_scenario(scenario).model_dump() | {"antennas": BOARDS[name].antennas}
    fitted = check_table(document, Scenario, f"{scenario} on the board {name}")

    from sensors_sim.emulator.air import Air  # slow, so after the checks
    from sensors_sim.emulator.board import Board
    from sensors_sim.emulator.driver import Driver
    from sensors_sim.emulator.server import Emulator

    driver, air = Driver(describe(BOARDS[name])), Air(fitted, training)
    try:
        emulator = Emulator(Board(driver, air, faults, paced=True), port)
    except OSError as error:
        raise InputError(f"Cannot listen on port {port}: {error.strerror}. Choose another --port.") from None
    signals: list[int] = []  # a handler must take no lock, and runs only when the main thread wakes
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    with emulator:
        print(emulator.uri, flush=True)
        while not signals:
            time.sleep(0.1)
