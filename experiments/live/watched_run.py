"""One run of the Mesa model, as the frames that the page draws."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from abm import Park, Scenario
from abm.errors import ScenarioError
from abm.park import AgentClasses
from experiments.live.diary import Diary
from experiments.live.folding import folded, is_a_row_of_sites
from experiments.live.scene import borders
from experiments.live.spacing import Spacing
from experiments.measures import charted
from experiments.output.names import animals_of, year_name


def central(scenario: Scenario) -> Scenario:
    """With every uncertain parameter held at the value that its slider shows, in the past too."""
    held = scenario.with_parameters(**{name: scenario.parameters[name] for name in scenario.uncertain})
    if past := held.past:
        fixed = {name: type(one)(value=one.central) for name, one in past.parameters.items()}
        held = replace(held, past=replace(past, parameters=fixed))
    return held


class WatchedRun:
    """An error in the course of the run ends it, and is kept as its `problem`."""

    def __init__(self, scenario: Scenario, seed: int, agents: AgentClasses | None = None) -> None:
        self.scenario, self.park, self.problem = scenario, Park(central(scenario), seed=seed, agents=agents), ""
        self.park._life_log = self.diary = Diary(self.park)
        self.places_matter, ground = self.park.population.process.is_spatial, scenario.landscape
        self.ground = folded(ground) if not self.places_matter and is_a_row_of_sites(ground) else ground
        self._spacing = Spacing(self.ground, self.places_matter)
        self._places: dict[int, tuple[float, float]] = {}
        self._charted = charted(scenario)
        self.selected: int | None = None
        self._draw()

    @property
    def counts(self) -> dict[str, list[int]]:
        """At each census so far, without the zones that a species' total leaves out."""
        taken = len(self.park.datacollector.model_vars[self.scenario.species[0]])
        counts = self.park._recorder.records["counts"][:taken]
        return {name: counts[:, one.compartments].sum(axis=1).tolist() for name, one in self._charted.items()}

    @property
    def running(self) -> bool:
        return self.park.running and not self.problem

    def step(self) -> None:
        if self.running:
            self.diary.forget_the_dead(but=self.selected)
            try:
                self.park.step()
            except ScenarioError as error:
                self.problem = f"The run has stopped. {error}"
            self._draw()

    def close(self) -> None:
        self.park.release()

    def _draw(self) -> None:
        park, before = self.park, self._places
        numbers = Counter(animal.species for animal in park._animals)
        animals = sorted((one for one in park._animals if one.alive), key=lambda one: numbers[one.species])
        self._places = dict(zip((one.unique_id for one in animals), self._spacing.place(animals), strict=True))
        marks = {key: (what, species) for what, key, species in self.diary.events}
        events = []
        for key, (what, species) in marks.items():  # Each animal has the mark of the last thing that befell it.
            if ends := [one for one in (before.get(key), self._places.get(key)) if one] or self._unseen(key):
                events.append(
                    [what, self.scenario.species.index(species), *np.round([*ends[0], *ends[-1]], 4).tolist()]
                )
        owners = list(park.snapshot().owners) if self.scenario.plan.ranges else []
        self._picture = {
            "ids": list(self._places),
            "kinds": [animal._compartment for animal in animals],
            "places": np.round(list(self._places.values()), 4).ravel().tolist(),
            "gaps": self._spacing.gaps(),
            "events": events,
            "holders": [len(np.unique(one[one >= 0])) for one in owners],
            "ranges": [borders(self.scenario.landscape, one).round(3).ravel().tolist() for one in owners],
        }

    def _unseen(self, key: int) -> list[tuple[float, float]]:
        """The place of one that came and went between two frames: that of its mother."""
        mother = self.diary.lives[key].mother
        return [self._places[mother]] if mother is not None and mother in self._places else []

    def _losses(self, counts: dict[str, list[int]]) -> list[str]:
        scenario, lines = self.scenario, []
        for name in scenario.species:
            animals, own, members = animals_of(scenario, name), counts[name], self.park.population.members
            sexes = {self.park.compartments[kind].sex for kind in self._charted[name].compartments if members[kind]}
            if not own[-1] and name in self.diary.last_seen:
                lines.append(f"The {animals} died out in {year_name(scenario, self.diary.last_seen[name])}.")
            elif len(sexes) == 1 and scenario.spec.species[name].sexes:
                lines.append(f"Only {sexes.pop()} {animals} are left.")
        return lines

    def frame(self) -> dict[str, Any]:
        counts = self.counts
        return self._picture | {
            "year": round(self.park.year, 6),
            "counts": counts,
            "losses": self._losses(counts),
            "empty": not self._places and bool(self.diary.last_seen),
            "running": self.running,
            "problem": self.problem,
            "story": self.diary.story(self.selected),
        }
