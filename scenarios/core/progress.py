"""What has happened on the railway up to some second, and what stands in the trains' way."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from scenarios.core.restrictions import Breakdown, Restriction, SpeedLimit, StationsClosed, TrackShut, of_kind


@dataclass(frozen=True)
class Progress:
    """What has happened before the second `now`."""

    now: int
    moves: Mapping[str, tuple[int, ...]]  # the times of the moves made, for each trip that has begun
    restrictions: tuple[Restriction, ...] = ()  # all that have begun, even if they have ended

    @cached_property
    def identity(self) -> object:
        """Stands for this very progress in a scenario's `prepared`."""
        return object()

    @cached_property
    def _packed(self) -> dict[str, bytes]:
        """`moves`, as `unpacked` takes them."""
        return {trip: array("q", times).tobytes() for trip, times in self.moves.items()}

    @property
    def breakdowns(self) -> tuple[Breakdown, ...]:
        return of_kind(Breakdown, self.restrictions)

    @property
    def closures(self) -> tuple[StationsClosed, ...]:
        return of_kind(StationsClosed, self.restrictions)

    @property
    def obstructions(self) -> tuple[Restriction, ...]:
        """The restrictions that hold trains up."""
        return tuple(item for item in self.restrictions if isinstance(item, Breakdown | TrackShut | SpeedLimit))

    @property
    def is_obstructed(self) -> bool:
        """Now, or earlier in the day."""
        return bool(self.obstructions)
