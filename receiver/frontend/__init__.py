"""From samples to frames of synchronised slot vectors."""

from receiver.frontend.events import Break, Event, Frame, Preamble, Unheard
from receiver.frontend.stream import FrontEnd

__all__ = ["Break", "Event", "Frame", "FrontEnd", "Preamble", "Unheard"]
