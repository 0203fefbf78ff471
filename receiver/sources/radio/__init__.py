"""AD9361 radios through pyadi-iio and libiio. Nothing here loads either until a radio is opened."""

from receiver.settings import Settings
from receiver.sources.radio.address import check_address
from receiver.sources.radio.capture import RadioSource
from receiver.sources.radio.library import require_libiio_for
from receiver.sources.radio.tuning import check_settings


def open_radio(settings: Settings) -> RadioSource:
    """The radio at ``source.uri``. Nothing is contacted before the first ``read``."""
    settings = settings.with_values("source", uri=check_address(settings.source.uri))
    check_settings(settings)
    require_libiio_for(settings.source.uri)
    return RadioSource(settings)
