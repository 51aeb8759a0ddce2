"""Finding an optimiser, and calling it so that whatever it does ends in a checked plan or a clear error."""

import math
import os
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name

from optimiser.plugins.book import Book
from optimiser.plugins.book_folder import read_book
from optimiser.plugins.isolation import Code, PluginError, call_in_process, call_in_thread
from optimiser.problem import Optimiser, Plan, Problem
from optimiser.protocol.returns import with_returns
from optimiser.responses.measures import Response
from optimiser.responses.planning import ResponsePlan, respond
from optimiser.responses.reading import read_response
from optimiser.rules_of_thumb.cancel import cancel
from optimiser.schedule.lateness import with_forced_stops
from scenarios.core.compiled import clock
from scenarios.core.errors import InputError, did_you_mean
from scenarios.core.scenario import Scenario
from scenarios.core.settings import INCIDENT_NOUNS
from scenarios.core.timetable import Timetable, Trip

ENTRY_POINTS = "railloop.optimisers"
BUILT_IN = {
    "cancel": "optimiser.rules_of_thumb.cancel:cancel",
    "dispatcher": "optimiser.responses.planning:dispatcher",
    "myopic": "optimiser.rules_of_thumb.myopic:myopic",
    "even": "optimiser.rules_of_thumb.even:even",
    "mincut": "optimiser.mincut:mincut",
    "search": "optimiser.search:search",
    "cpsat": "optimiser.cpsat:cpsat",
    "paper-greedy": "optimiser.paper:paper_greedy",
    "paper-ilp": "optimiser.paper:paper_ilp",
}
PLANS_ONCE = ("myopic", "paper-greedy", "paper-ilp")  # when the news changes, their first plan stands
FEW_KINDS = dict.fromkeys(("even", *PLANS_ONCE), ("failure", "withdrawal", "blockage"))  # the others plan for all
RIDERS_ONLY = ("even", "mincut", "cpsat", *PLANS_ONCE)  # these cannot minimise hours
GRACE = 5.0  # seconds that a plugin may run past optimiser.time_limit


@dataclass(frozen=True)
class Plugin:
    """An optimiser that can be sent to another machine: one given as a file carries the file's text."""

    name: str
    code: Code | Optimiser | None = None  # None for a built-in, a response and a playbook
    response: Response | None = None
    book: Book | None = None

    @property
    def plans_again(self) -> bool:
        """Whether it is asked again when the news changes."""
        return self.code is not None or self.name not in PLANS_ONCE

    @property
    def chooses_response(self) -> bool:
        return self.code is None and self.name == "search"

    def refusal(self, scenario: Scenario) -> str | None:
        """Why it cannot plan for the scenario's incidents, if it cannot."""
        if self.book and self.book.pages and not self.book.pages_on(scenario.line):
            return f'The playbook "{self.name}" is for another railway: this one has none of its sections.'
        kinds = FEW_KINDS.get(self.name) if self.code is None else None
        beyond = [INCIDENT_NOUNS[item.kind] for item in scenario.incidents if kinds and item.kind not in kinds]
        if len(scenario.incidents) > 1 and not self.plans_again:
            beyond.append("more than one incident")
        if not beyond:
            return None
        return f'Optimiser "{self.name}" cannot plan for {beyond[0]}. Use dispatcher, search or a response.'

    def ignores_objective(self, scenario: Scenario) -> bool:
        return self.code is None and self.name in RIDERS_ONLY and scenario.settings.optimiser.objective == "hours"

    def warnings(self, scenario: Scenario) -> list[str]:
        if not self.ignores_objective(scenario):
            return []
        return [
            f'Optimiser "{self.name}" cannot minimise hours, so it plans as if the objective were riders. Use search.'
        ]

    def plan(
        self, problem: Problem, *, even_if_idle: bool = False, chosen: Response | None = None
    ) -> tuple[Plan, float]:
        """The plan, once it has passed every check, and the seconds that the optimiser took.

        Where nothing has happened, a built-in leaves the timetable alone unless it is asked `even_if_idle`.
        One that `chooses_response` keeps to the one `chosen`.
        """
        limit = problem.settings.time_limit + GRACE
        answer: object
        if self.code is not None:  # kernels are compiled on first use, which must not be on a plugin's clock
            problem.estimate(problem.timetable.without(problem.uncovered_trips), crowded=True)
        if self.response is not None:
            started = clock()
            answer, seconds = respond(problem, self.response), clock() - started
        elif self.book is not None:
            started = clock()
            answer, seconds = self.book(problem), clock() - started
        elif self.code is None:
            is_normal = problem.progress.moves == problem.normal_progress.moves and not problem.progress.is_obstructed
            nothing_lost = is_normal and not problem.uncovered_trips
            idle = nothing_lost and problem.timetable == problem.scenario.normal_day.timetable
            idle |= bool(problem.earlier_plans) and not self.plans_again
            optimise: Optimiser = cancel
            if even_if_idle or not idle:
                optimise = partial(resolve_name(BUILT_IN[self.name]), **({"response": chosen} if chosen else {}))
            asked = problem
            if self.ignores_objective(problem.scenario):
                asked = replace(problem, scenario=problem.scenario.with_settings({"optimiser.objective": "riders"}))
            started = clock()
            answer, seconds = optimise(asked), clock() - started
        elif isinstance(self.code, Code):
            answer, seconds = call_in_process(self.name, self.code, problem, limit)
        else:
            answer, seconds = call_in_thread(self.name, self.code, problem, limit)
        if isinstance(answer, ResponsePlan):  # it may have been made for another optimiser
            seconds = max(seconds, answer.seconds)
        return self.checked(problem, answer), seconds

    def checked(self, problem: Problem, plan: object) -> Plan:
        if not isinstance(plan, Plan):
            raise PluginError(f'Optimiser "{self.name}" returned {type(plan).__name__}, not a Plan.')
        if not (isinstance(plan.timetable, Timetable) and all(isinstance(trip, Trip) for trip in plan.timetable)):
            raise PluginError(f'Optimiser "{self.name}" returned a Plan that does not hold a Timetable of Trips.')
        if faults := problem.faults(plan.timetable):
            more = f" ({len(faults) - 1} more fault(s).)" if len(faults) > 1 else ""
            raise PluginError(f'The plan of optimiser "{self.name}" was not replayed: {faults[0]}{more}')
        try:
            objective, bound = _figure(plan.objective), _figure(plan.bound)
            notes = {str(key): _note(value) for key, value in plan.notes.items()}
        except (TypeError, ValueError, AttributeError):
            raise PluginError(
                f'Optimiser "{self.name}" must give numbers as objective and bound, and a dict as notes.'
            ) from None
        timetable = with_forced_stops(problem, with_returns(problem, plan.timetable))
        return replace(
            plan, timetable=timetable, status=str(plan.status), objective=objective, bound=bound, notes=notes
        )


def _figure(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _note(value: object) -> str | float:
    return value if isinstance(value, int | float) and math.isfinite(value) else str(value)


def find_plugin(optimiser: str | Path | Optimiser | Plugin) -> Plugin:
    """From a function, a name, `file.py:function`, a response's `file.toml`, or a playbook's folder."""
    if isinstance(optimiser, Plugin):
        return optimiser
    if isinstance(optimiser, Book):
        return Plugin(optimiser.folder or "playbook", book=optimiser)
    if isinstance(optimiser, Path):
        optimiser = str(optimiser)
    if not isinstance(optimiser, str):
        return Plugin(getattr(optimiser, "__name__", type(optimiser).__name__), optimiser)
    if optimiser in BUILT_IN:
        return Plugin(optimiser)
    if optimiser.lower().endswith(".toml"):
        return Plugin(optimiser, response=read_response(Path(optimiser)))
    file, _, function = optimiser.rpartition(":")
    if file.endswith(".py"):
        try:
            return Plugin(optimiser, Code(function, str(Path(file).resolve()), Path(file).read_bytes()))
        except OSError as error:
            raise InputError(f"{file}: the optimiser's file cannot be read: {error.strerror}.") from None
    if optimiser.endswith(".py"):
        raise InputError(f"Name the optimiser's function too, as {optimiser}:function.")
    from importlib.metadata import entry_points

    installed = {point.name: f"{point.module}:{point.attr}" for point in entry_points(group=ENTRY_POINTS)}
    if optimiser in installed:
        return Plugin(optimiser, Code(installed[optimiser]))
    if optimiser and os.path.isdir(optimiser):  # noqa: PTH112 (`Path` raises on a name that is too long)
        return Plugin(optimiser, book=read_book(Path(optimiser)))
    names = [*BUILT_IN, *sorted(installed)]
    raise InputError(
        f'There is no optimiser "{optimiser}".{did_you_mean(optimiser, names)} '
        f"Choose from {', '.join(names)}, or give a response as file.toml, a playbook's folder, or file.py:function."
    )
