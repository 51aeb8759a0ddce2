"""The bundled examples, by name."""

from collections.abc import Callable

from scenarios.examples.metro import metro
from scenarios.examples.paper import paper
from scenarios.scenario import Scenario

EXAMPLES: dict[str, Callable[[], Scenario]] = {"paper": paper, "metro": metro}
