"""Where scans come from, and which of them serve a slot."""

from sdu_core.base.settings import Settings
from sdu_core.satellite.sources.base import Source
from sdu_core.satellite.sources.noaa import NoaaSource
from sdu_core.satellite.sources.tree import TreeSource


def open_source(settings: Settings) -> Source:
    """The source of the settings. It remembers its listings, so open it anew to see new files."""
    return NoaaSource(settings) if settings.source.startswith("noaa") else TreeSource(settings)
