"""A scenario: its TOML tables, the files that they name, and the channels that its rules were translated into."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from pathlib import Path

from abm.channels.plan import Plan
from abm.errors import ScenarioError, suggest
from abm.inputs.studbooks import Studbook
from abm.inputs.tables import Census, Column, Moves, ObservedSeries, Sites
from abm.inputs.tables.cells import spelt_as
from abm.landscape import Landscape
from abm.rules import Survey, VariableSpec
from abm.scenario.count_errors import COUNT_ERROR, with_count_errors
from abm.scenario.parameters import SET_FOR_RUN, Parameter
from abm.scenario.past import Past
from abm.scenario.schema import MAX_YEARS, ScenarioSpec
from abm.scenario.timeline import census_times


@contextmanager
def naming_errors(origin: str) -> Iterator[None]:
    """Put the file's name, or a key, in front of any error of the user's."""
    try:
        yield
    except ScenarioError as error:
        if str(error).startswith(f"{origin}: "):
            raise
        raise type(error)(f"{origin}: {error}") from None


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A checked scenario, made by `abm.load`. It cannot be changed, and it holds its maps and tables.

    `censuses` and `series` have the tables that were read, and `landscape` the map.
    """

    origin: str
    spec: ScenarioSpec
    landscape: Landscape
    censuses: dict[str, Census]
    series: dict[str, Column]
    plan: Plan
    files: dict[str, Path]
    digests: dict[str, str]
    """When each file was last changed, as it was read."""
    encoding: str = "utf-8"
    """That in which its own file was read."""
    alterations: tuple[str, ...] = ()
    """How the plan differs from that of the tables, so that the runner can tell such copies apart."""
    studbooks: dict[str, Studbook] = field(default_factory=dict)
    past: Past | None = None
    """The first years, if they have other values than the scenario's own or repeat the runs of a fit."""
    cautions: tuple[str, ...] = ()
    """Warnings about the way in which it was put together, which its tables do not show."""
    sites: Sites | None = None
    """The table of sites as it was read. Its cells' present values are among the `parameters`."""
    moves: dict[str, Moves] = field(default_factory=dict)
    """The table of each migration rule, by the rule's key."""
    observations: dict[str, list[ObservedSeries]] = field(default_factory=dict)
    """The series in each table under `observations`."""

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {', '.join(self.species)}; {self.years:g} years>"

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def years(self) -> float:
        return self.spec.years

    @property
    def species(self) -> list[str]:
        return list(self.spec.species)

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value or, if it is uncertain and has none, its median."""
        return dict(self._central)

    @cached_property
    def _central(self) -> dict[str, float]:
        return {name: parameter.central for name, parameter in self.spec.parameters.items()}

    @cached_property
    def variables(self) -> dict[str, VariableSpec]:
        """Those that the file declares, and the estimate of each survey."""
        surveys = (rule for rule in self.spec.rules if isinstance(rule, Survey))
        return self.spec.variables | {one.label: VariableSpec(of="zone", about="Estimated number") for one in surveys}

    def parameters_named(self, name: str) -> list[str]:
        """The parameter of this name; or, for one such as "fenced.*", every cell of that column of the sites."""
        known, columns = self.spec.parameters, self.sites.columns if self.sites else {}
        column, dot, zone = name.partition(".")
        if name in known:
            return [name]
        if self.sites and (column := spelt_as(column, columns)) in columns:
            zones = self.sites.names if zone == "*" else [spelt_as(zone, self.sites.names)]
            if zones[0] in self.sites.names:
                return [f"{column}.{one}" for one in zones]
            cure = f"Write {column}.{self.sites.names[0]} for one site, or {column}.* for all."
            fault = f"{self.sites.source} has no site '{zone}'. {suggest(zone, self.sites.names)}"
            raise ScenarioError(f"{self.origin}: {fault if dot else f'{column} is a column of the sites. {cure}'}")
        choices = known if dot else [*(own for own in known if "." not in own), *columns]
        raise ScenarioError(f"{self.origin}: there is no parameter '{name}'. {suggest(name, choices)}")

    @property
    def uncertain(self) -> dict[str, Parameter]:
        return {name: parameter for name, parameter in self.spec.parameters.items() if parameter.distribution}

    @property
    def recorded_years(self) -> float:
        """The years of the run that come before its projection. A run that ends before that is all projection."""
        projection = self.spec.projection_year
        years = 0 if projection is None else projection - self.spec.start_year
        return years if 0 < years < self.years else 0

    @property
    def changed_since_past(self) -> list[str]:
        """The parameters that have been given another value than they had in the past."""
        if self.past is None:
            return []
        fitted = self.past.kept.values if self.past.kept else {}
        pairs = ((name, one, self.past.parameters[name]) for name, one in self.spec.parameters.items())
        return [name for name, now, then in pairs if not (now.draws if name in fitted else now.has_values_of(then))]

    @property
    def earlier_values(self) -> dict[str, float]:
        """The central value that each of those had."""
        return {name: self.past.parameters[name].central for name in self.changed_since_past} if self.past else {}

    def with_fixed_past(self) -> "Scenario":
        """A copy whose parameters, if they are changed later, keep their present values before the projection."""
        if self.past or not self.recorded_years:
            return self
        return replace(self, past=Past(self.recorded_years, self.spec.parameters))

    def with_past(self, past: Past) -> "Scenario":
        """A copy that goes on from the runs of a fit. The error says why it cannot, in words that follow a "since"."""
        kept = past.kept
        assert kept is not None
        if kept.start_year != self.spec.start_year:
            raise ScenarioError(f"the fit starts in {kept.start_year}, and this scenario in {self.spec.start_year}")
        if kept.years not in census_times(self.years, self.spec.census_every_years):
            raise ScenarioError(f"this run has no census in {kept.start_year + kept.years:g}, where the fit ends")
        if missing := [name for name in kept.values if name not in self.spec.parameters]:
            raise ScenarioError(f"this scenario has no parameter {missing[0]}")
        years = max(kept.years, self.recorded_years)
        # A parameter that was added since the fit has only its present value.
        parameters = {name: past.parameters.get(name, one) for name, one in self.spec.parameters.items()}
        return replace(self, past=Past(years, parameters, kept.counted_in(self.plan.compartments)))

    def with_parameters(self, /, **values: float) -> "Scenario":
        """A copy with these parameters changed. An uncertain parameter that is set becomes certain."""
        changed: dict[str, Parameter] = {}
        for name, value in values.items():
            if not isinstance(value, Real | float) or not math.isfinite(value):
                raise ScenarioError(f"{self.origin}: parameters.{name}: {value!r} is not a finite number.")
            changed[name] = Parameter(value=float(value))
        return self.with_specs(changed)

    def with_specs(self, changed: Mapping[str, Parameter]) -> "Scenario":
        """A copy with these parameters replaced, distributions included. A count error that a fit adds is one."""
        errors = {name for name in changed if name.startswith(COUNT_ERROR) and name not in self.spec.parameters}
        whole = with_count_errors(self, None, errors) if errors else self
        parameters = dict(whole.spec.parameters)
        # A whole column comes first, so that one of its cells can be set apart.
        order = sorted(changed, key=lambda name: not name.endswith(".*"))
        for name, new in {own: changed[given] for given in order for own in whole.parameters_named(given)}.items():
            old = parameters[name]
            if old.distribution or new.distribution or old.value != new.value:
                parameters[name] = new.model_copy(update={"about": old.about, "source": SET_FOR_RUN, "assumed": True})
        return whole._changed(parameters=parameters)

    def with_years(self, years: float) -> "Scenario":
        """A copy that runs for this long."""
        if not 0 < years <= MAX_YEARS:
            raise ScenarioError(f"years: {years:g} must be above 0 and at most {MAX_YEARS:,}.")
        if self.past and self.past.kept and years < self.past.kept.years:
            raise ScenarioError(f"years: the run goes on from a fit of its first {self.past.kept.years:g} years.")
        return self._changed(years=float(years))

    def with_census_every(self, years: float) -> "Scenario":
        """A copy whose animals are counted at this interval."""
        if not 0 < years < math.inf:
            raise ScenarioError(f"census_every_years: {years:g} must be above 0.")
        return self._changed(census_every_years=float(years))

    def _changed(self, **keys: object) -> "Scenario":
        return replace(self, spec=self.spec.model_copy(update=keys))
