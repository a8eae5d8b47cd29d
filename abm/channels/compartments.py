"""Compartments: the classes of animal that rules can tell apart. Every animal has a species, a zone, a stage, a sex
and a status, and a species may have further axes of its own."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

from abm.errors import ScenarioError, suggest
from abm.formulas.expressions import Group
from abm.inputs.tables.cells import spelt_as

FEMALE, MALE = "female", "male"
RESIDENT, NEWCOMER, FLOATER, HOLDER = "resident", "newcomer", "floater", "holder"
STATUSES = (RESIDENT, NEWCOMER, FLOATER, HOLDER)
TRAITS = ("stage", "sex", "status", "zone")
States = tuple[tuple[str, str], ...]
"""Some of a species' own axes, each with a value: (("health", "ill"), ("horn", "cut"))."""


class Compartment(NamedTuple):
    """`stage` and `sex` are empty for a species that has none. `states` pairs each further axis with its value."""

    species: str
    zone: str
    stage: str
    sex: str
    status: str = RESIDENT
    states: States = ()

    @property
    def traits(self) -> dict[str, str]:
        """Its value on every axis."""
        return {"species": self.species} | {trait: getattr(self, trait) for trait in TRAITS} | dict(self.states)

    @classmethod
    def having(cls, /, species: str, zone: str, stage: str, sex: str, status: str = RESIDENT, **states: str) -> Self:
        """The reverse of `traits`."""
        return cls(species, zone, stage, sex, status, tuple(states.items()))


class Compartments(tuple[Compartment, ...]):
    """Every compartment of a scenario. Engines know a compartment by its place here."""

    def where(self, among: Iterable[int] | None = None, /, **traits: str | Sequence[str] | None) -> Group:
        """Those with the given traits; a trait may have several values, or None for any."""
        wanted = tuple(
            (key, (value,) if isinstance(value, str) else tuple(value))
            for key, value in traits.items()
            if value is not None
        )
        if (key := (None if among is None else tuple(among), wanted)) not in self._found:
            sets = sorted((self._having(trait, values) for trait, values in wanted), key=len)
            order = self._everyone if key[0] is None else self._order(key[0])
            candidates = min([order, *sets[:1]], key=len)
            found = (index for index in candidates if index in order and all(index in one for one in sets))
            self._found[key] = tuple(sorted(found, key=order.__getitem__))
        return self._found[key]

    @staticmethod
    @lru_cache(maxsize=256)
    def _order(group: Group) -> dict[int, int]:
        return {index: place for place, index in enumerate(group)}

    @cached_property
    def _everyone(self) -> dict[int, int]:
        return {index: index for index in range(len(self))}

    @cached_property
    def _found(self) -> dict[Hashable, Group]:
        """The groups asked for so far. With a thousand zones, searching afresh each time would take minutes."""
        return {}

    @cached_property
    def _by_trait(self) -> dict[tuple[str, str], set[int]]:
        places: dict[tuple[str, str], set[int]] = {}
        for index, one in enumerate(self):
            for pair in one.traits.items():
                places.setdefault(pair, set()).add(index)
        return places

    @cached_property
    def _indices(self) -> dict[Compartment, int]:
        return {one: index for index, one in enumerate(self)}

    def _having(self, trait: str, values: tuple[str, ...]) -> set[int]:
        sets = [self._by_trait.get((trait, value), set()) for value in set(values)]
        return sets[0] if len(sets) == 1 else set().union(*sets)

    def values(self, trait: str, species: str | None = None) -> list[str]:
        """The values that a trait takes, in order."""
        if (trait, species) not in self._values:
            found = (self[index].traits.get(trait, "") for index in self.where(species=species))
            self._values[trait, species] = list(dict.fromkeys(filter(None, found)))
        return self._values[trait, species]

    @cached_property
    def _values(self) -> dict[tuple[str, str | None], list[str]]:
        return {}

    def axes(self, species: str) -> list[str]:
        """The traits that tell a species' compartments apart."""
        return [*TRAITS, *dict(self.first_states(species))]

    def first_states(self, species: str) -> States:
        """Those that founders and newborns take, unless they are given others."""
        return self[self.where(species=species)[0]].states

    def named(self, dotted: str) -> Group:
        """A group such as "rhino.adult.female". Two values of one trait, as in "rhino.calf.subadult", mean either."""
        species, *words = (word.strip() for word in dotted.split("."))
        if species not in self.values("species"):
            raise ScenarioError(f"there is no species '{species}'. {suggest(species, self.values('species'))}")
        trait_of = {value: trait for trait in self.axes(species) for value in self.values(trait, species)}
        traits: dict[str, list[str]] = {}
        for word in words:
            word = word if word in trait_of else spelt_as(word, self.values("zone"))
            if word not in trait_of:
                raise ScenarioError(
                    f"'{species}' has no stage, sex, state, status or zone '{word}'. {suggest(word, trait_of)}"
                )
            traits.setdefault(trait_of[word], []).append(word)
        return self.where(None, species=species, **traits)

    def changed(self, index: int, /, **traits: str) -> int:
        """The compartment after a change of traits. A status that does not exist there becomes the ordinary one."""
        wanted = Compartment.having(**self[index].traits | traits)
        return next(
            self._indices[c]
            for s in (wanted.status, FLOATER, RESIDENT)
            if (c := wanted._replace(status=s)) in self._indices
        )

    @cached_property
    def places(self) -> list[int]:
        """Each one's species and zone, as the number `species * zones + zone`."""
        numbers: dict[tuple[str, str], int] = {}
        return [numbers.setdefault((one.species, one.zone), len(numbers)) for one in self]

    def label(self, index: int) -> str:
        """The shortest dotted name that tells a compartment from the others."""
        one, traits = self[index], self[index].traits
        siblings = self.where(None, **traits | {"status": None})
        varies = {trait: len(self.values(trait, one.species)) > 1 for trait in self.axes(one.species)}
        varies["status"] = len(siblings) > 1
        return ".".join([one.species, *(traits[trait] for trait in varies if varies[trait])])
