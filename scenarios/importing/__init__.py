"""A scenario from a GTFS feed and whatever counts a planner has."""

from scenarios.importing.assembly import ACCOUNT, import_feed
from scenarios.importing.choices import list_choices
from scenarios.importing.counts import Counts

__all__ = ["ACCOUNT", "Counts", "import_feed", "list_choices"]
