"""A scenario paired with the equations that it is compared with: a paper's, the user's, or else its own mean field."""

import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

import deterministic
from abm import Scenario, mean_field
from abm.equations import Corrector, NoCorrection, as_function
from abm.errors import ScenarioError
from abm.formulas import Approximation
from abm.replicate import Founders, Records
from abm.scenario import census_times, naming_errors
from deterministic import Equilibrium, ModelError, NegativeStateWarning, SolverError, System
from deterministic.conserved import conserved_totals
from experiments.analysis.mean_field import system_of
from experiments.analysis.stated import CLOCK, Pairing, stated_system, with_stated_kinds
from experiments.validation.variants import magnified, radii_km, started, with_reach
from experiments.validation.verdicts import DoesNotApply

_RARE = 0.01  # A variable below this share of its species has its gaps measured against that share.


class Counterpart:
    """A state is in the equations' units, and stands for `size` times as many animals.

    `given` is the scenario as it came, and `scenario` the same with each zone well mixed, as the equations assume.
    The park's variables come last in a state, and do not grow with the size. Each is its own `species`.

    `pairing` sets any [equations] table beside the rules. The runs are compared with that table if it is `stated`.
    One that reads the time or the park's variables is held to the mean field, and the runs are compared with that.
    """

    def __init__(self, given: Scenario) -> None:
        self.given = given = given.with_parameters(**given.parameters)
        table = given.spec.equations
        self.paper = table.paper if table else None
        with naming_errors(given.origin):
            published = self._published() if table else None
        numbers = table and set(table.variables.values()) & set(given.spec.variables)
        self.stated = published is not None and CLOCK not in published.variables and not numbers
        self._sized = self.stated and "size" in given.parameters
        self.size = given.parameters["size"] if self._sized else 1.0
        if self.size <= 0:
            raise ScenarioError(f"{given.origin}: parameters.size: it must be above 0.")
        self.has_dial = bool(self.paper) and "radius" in given.parameters
        mixed = given.with_parameters(radius=0) if self.has_dial else given
        self.scenario = with_reach(mixed, 0) if radii_km(mixed) else mixed
        with naming_errors(given.origin):
            self.scenario = with_stated_kinds(self.scenario)
            self.field = mean_field(self.scenario)
            if not self.field.compartments:
                raise ScenarioError("there are no animals, so there is nothing to validate.")
            self.pairing = Pairing(self.scenario, self.field, published) if published else None
            if self.pairing:
                self.pairing.check()
            self.groups = self._groups()
            self.system = published if published and self.stated else system_of(self.scenario, self.field)
        self.names = self.system.names
        self.species = [given.plan.compartments[group[0]].species for group in self.groups]
        self.species += self.names[len(self.groups) :]
        values = list(self.field.initial.values())[len(self.field.compartments) :]
        self.start = np.append(self.states(Founders(given).numbers, self.size), values)

    def _groups(self) -> list[list[int]]:
        """For each variable, the compartments that it counts."""
        if not (self.pairing and self.stated):
            return [[index] for index in self.field.compartments]
        places = dict(zip(self.field.variables, self.field.compartments, strict=True))
        return [[places[x] for x in group] for group in self.pairing.counted.values()]

    def _model(self) -> System:
        try:
            return deterministic.model(self.paper) if self.paper else stated_system(self.given)
        except ModelError as error:
            raise ScenarioError(f"equations{'.paper' * bool(self.paper)}: {error}") from None

    def _published(self) -> System:
        model, values = self._model(), self.given.parameters
        return model.with_parameters(**{name: values[name] for name in model.defaults if name in values})

    @property
    def departures(self) -> dict[str, float]:
        """The published values of the parameters that the scenario sets otherwise."""
        published = self._model().defaults if self.paper else {}
        return {name: x for name, x in published.items() if not np.isclose(x, self.system.defaults[name], 1e-9, 0)}

    @property
    def approximations(self) -> list[str]:
        """The approximations that could explain a gap which remains at every size. Stated equations have none.

        A lack of mates is not one, since size cures it.
        """
        return (
            [] if self.stated else [one.value for one in self.field.neglected if one is not Approximation.MATES_FOUND]
        )

    def with_parameters(self, **values: float) -> "Counterpart":
        return Counterpart(self.given.with_parameters(**values))

    def at(self, size: float, years: float, censuses: int, start: np.ndarray | None, radius: float = 0.0) -> Scenario:
        """The scenario to run: from its own start or from a state, and well mixed or with this smallest radius."""
        scenario = self.scenario
        if radius:
            own = self.given
            scenario = (
                own.with_parameters(radius=radius) if self.has_dial else with_reach(own, radius / radii_km(own)[0])
            )
        if self._sized:
            scenario = scenario.with_parameters(size=size)
        elif size != 1:
            scenario = magnified(scenario, size)
        if start is not None:
            shares = zip(self.groups, size * start, strict=False)
            counts = {i: round(number / len(group)) for group, number in shares for i in group}
            values = dict(zip(self.field.kept, start[len(self.groups) :].tolist(), strict=True))
            scenario = started(scenario, counts, values)
        every = years / censuses
        return scenario.with_years(years).with_census_every(max(1, round(every)) if self.system.discrete else every)

    def states(self, counts: np.ndarray, size: float) -> np.ndarray:
        """Counts by compartment, on the last axis, as the equations' variables."""
        return np.stack([counts[..., group].sum(axis=-1) for group in self.groups], axis=-1) / size

    def states_in(self, records: Records, size: float) -> np.ndarray:
        """[runs, censuses, variables]"""
        states = self.states(records["counts"], size)
        columns = [list(self.given.plan.variables).index(one) for one in self.field.kept]
        return np.dstack([states, records["variables"][..., columns]]) if columns else states

    def animals(self, state: np.ndarray) -> np.ndarray:
        """The part of a state that counts them."""
        return state[: len(self.groups)]

    def follow(self, scenario: Scenario, size: float) -> tuple[np.ndarray, np.ndarray]:
        """The census times of a run, and the equations' solution at them from the run's own starting numbers."""
        times = census_times(scenario.years, scenario.spec.census_every_years)
        if self.stated:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", NegativeStateWarning)
                start = self.states(Founders(scenario).numbers, size)
                return times, deterministic.trajectory(self.system, times, start)
        field, counts = mean_field(scenario), np.zeros((len(times), len(scenario.plan.compartments)))
        counts[:, field.compartments], values = np.hsplit(field.trajectory(), [len(field.compartments)])
        if field.kept != self.field.kept:
            raise DoesNotApply("From this start, the animals do not depend on all of the variables.")
        return times, np.hstack([self.states(counts, size), values])

    def corrected(self, state: np.ndarray, size: float, radius: float = 0.0) -> np.ndarray | str:
        """An equilibrium once whole animals and space are allowed for; or why that is not known."""
        counts = np.zeros(len(self.given.plan.compartments))
        for group, number in zip(self.groups, size * state, strict=False):
            counts[group] = number / len(group)
        try:
            return self.states(Corrector(self.at(size, self.given.years, 1, None, radius)).at(counts).mean, size)
        except NoCorrection as reason:
            return str(reason)

    def totals(self, states: np.ndarray) -> np.ndarray:
        """Each variable, on the last axis, replaced by the total of its species."""
        return states @ np.equal.outer(self.species, self.species)

    def scale(self, state: np.ndarray) -> np.ndarray:
        """What each variable's gap is a share of: its own value, unless it is rare or absent."""
        totals = self.totals(np.abs(state))
        return np.maximum(np.abs(state), _RARE * np.where(totals > 1e-6 * totals.max(), totals, totals.max() or 1.0))

    def rarest(self, state: np.ndarray) -> float:
        """The total of the rarest species that is present."""
        totals = self.animals(self.totals(np.abs(state)))
        return float(totals[totals > 1e-6 * totals.max()].min()) if totals.any() else 1.0

    def scarcest(self, state: np.ndarray) -> float:
        """The scale of the smallest variable that is present, which sets how closely an ensemble can be measured."""
        sizes = np.abs(self.animals(state))
        return float(self.animals(self.scale(state))[sizes > 1e-6 * sizes.max()].min()) if sizes.any() else 1.0

    def clipped(self, path: np.ndarray) -> bool:
        """Whether the stated equations take a count or a birth rate below zero on this path, as animals cannot."""
        if not self.stated:
            return False
        shares = zip(self.groups, self.size * path.T, strict=True)
        counts = {index: column / len(group) for group, column in shares for index in group}
        values = [*(counts[index] for index in self.field.compartments), *self.field.defaults.values()]
        return bool(path.min() < -1e-6 * path.max()) or any(np.min(x) < -1e-9 for x in self._floors(*values))

    @cached_property
    def _floors(self) -> Callable[..., list[ArrayLike]]:
        """Every x of a Max(0, x) in the derived equations, as a function of the counts and the parameters."""
        clips = {clip for side in self.field.equations.values() for clip in side.atoms(sp.Max) if 0 in clip.args}
        symbols = [*self.field.variables, *map(sp.Symbol, self.field.defaults)]
        return as_function(symbols, [sp.Add(*clip.args) for clip in clips])

    @cached_property
    def _points(self) -> list[Equilibrium] | str:
        if not self.stated and (unsteady := self.field.steady_approximations):
            return f"The rules change with time or mix clocks, so equilibria are only approximate. {unsteady[0]}"
        try:
            return list(deterministic.equilibria(self.system))
        except (ModelError, SolverError) as error:
            return str(error)

    def equilibria(self) -> list[Equilibrium]:
        """From the one with the most variables present to the one with the fewest."""
        if isinstance(self._points, str):
            raise DoesNotApply(self._points)
        return self._points[::-1]

    def rest(self) -> Equilibrium:
        """The stable equilibrium with the most variables present."""
        for point in self.equilibria():
            if point.stable and point.state.any():
                return point
        if len(conserved_totals(self.system)):
            raise DoesNotApply(
                "The equations conserve a total, which these checks do not cover. `analyze` gives their equilibria."
            )
        raise DoesNotApply("The equations have no stable equilibrium with animals in it.")

    def rates(self, eigenvalues: np.ndarray) -> np.ndarray:
        """Eigenvalues as rates a year, for a map as for a flow."""
        return np.log(np.where(eigenvalues == 0, 1e-12, eigenvalues) + 0j) if self.system.discrete else eigenvalues

    def whole_years(self, years: float) -> float:
        """A length of run that the clocks allow: whole years for a map, and otherwise two significant figures."""
        return float(max(1, round(years))) if self.system.discrete else float(f"{years:.2g}")
