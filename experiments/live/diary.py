"""What has happened to each living animal of a watched park, and where things have happened since it was last drawn."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from abm import Animal, Park
from abm.channels import LedgerEntry
from abm.park import Onlooker
from abm.replicate import LEAVES
from experiments.output.names import common_name

_MOST_LINES, _MOST_EVENTS = 40, 3000


@dataclass
class Life:
    """`lines` pairs a time with what happened then."""

    animal: Animal
    kind: dict[str, str]
    mother: int | None
    lines: deque[tuple[float, str]] = field(default_factory=lambda: deque(maxlen=_MOST_LINES))
    young: int = 0
    kills: int = 0
    left_at: float | None = None


class Diary(Onlooker):
    """`events` are (what, the animal's id, its species). `last_seen` has the time at which each species last left."""

    def __init__(self, park: Park) -> None:
        self._park = park
        self.lives = {one.unique_id: self._open(one, one.depends_on, "Was here at the start") for one in park._animals}
        self.events: deque[tuple[str, int, str]] = deque(maxlen=_MOST_EVENTS)
        self.last_seen: dict[str, float] = {}
        rules = park.inputs.spec.rules
        self._causes = {rule.label: "poached" for rule in rules if rule.kind == "poaching"}

    def _traits(self, animal: Animal) -> dict[str, str]:
        return self._park.compartments[animal._compartment].traits

    def _open(self, animal: Animal, mother: Animal | None, text: str) -> Life:
        life = Life(animal, self._traits(animal), mother and mother.unique_id)
        life.lines.append((self._park.now, text))
        return life

    def _note(self, animal: Animal, text: str, what: str = "") -> None:
        self.lives[animal.unique_id].lines.append((self._park.now, text))
        if what:
            self.events.append((what, animal.unique_id, animal.species))

    def new_animal(self, animal: Animal, entry: LedgerEntry, dam: Animal | None, sire: Animal | None) -> None:
        is_born = entry.kind == "birth"
        self.lives[animal.unique_id] = self._open(animal, dam, "Was born" if is_born else f"Came in: {entry.label}")
        self.events.append(("born" if is_born else "arrived", animal.unique_id, animal.species))
        if dam:
            self.lives[dam.unique_id].young += 1
            self._note(dam, f"Gave birth to number {animal.unique_id}")

    def kill(self, predator: Animal, victim: Animal) -> None:
        self.lives[predator.unique_id].kills += 1
        stage = self._traits(victim)["stage"]
        prey = f"{common_name(self._park.inputs, victim.species)} number {victim.unique_id}"
        self._note(predator, f"Killed {prey}" + f" ({stage})" * bool(stage))
        self.events.append(("killed", victim.unique_id, victim.species))

    def event(self, what: int, animal: Animal, entry: LedgerEntry | None = None) -> None:
        assert entry is not None
        life, now = self.lives[animal.unique_id], self._traits(animal)
        if what == LEAVES:
            life.left_at = self.last_seen[animal.species] = self._park.now
            is_dead = entry.kind == "death"
            mark = self._causes.get(entry.label, "died") if is_dead else "removed"
            self._note(animal, f"{'Died' if is_dead else 'Left the park'}: {entry.label}", mark)
            return
        for axis in (axis for axis in now if now[axis] != life.kind[axis]):
            if axis == "zone":
                self._note(animal, f"Went to {now[axis]}, by {entry.label}", "moved")
            elif axis == "status":
                self._note(animal, "Took a home range" if now[axis] == "holder" else f"Became a {now[axis]}")
            else:
                self._note(animal, f"{axis.capitalize()}: {now[axis]}")
        life.kind = now

    def forget_the_dead(self, but: int | None) -> None:
        self.events.clear()
        self.lives = {key: life for key, life in self.lives.items() if life.left_at is None or key == but}

    def story(self, key: int | None) -> dict[str, Any] | None:
        if key is None or (life := self.lives.get(key)) is None:
            return None
        scenario, animal = self._park.inputs, life.animal
        mother = self.lives.get(life.mother) if life.mother else None
        kind = self._park.compartments[animal._compartment]
        traits = [x for x in (kind.stage, kind.sex, kind.status) if x and x != "resident"]
        traits += [f"{axis}: {state}" for axis, state in kind.states]
        tallies = {"young": life.young, "kills": life.kills}
        return {
            "id": key,
            "title": f"{common_name(scenario, animal.species).capitalize()} number {key}"
            + f" ({animal.studbook_id})" * bool(animal.studbook_id),
            "age": round((self._park.now if life.left_at is None else life.left_at) - animal._born, 1),
            "alive": life.left_at is None,
            "traits": [*traits, *(f"{name}: {count}" for name, count in tallies.items() if count)]
            + [f"{name}: {value:.3g}" for name, value in animal._values.items()],
            "mother": life.mother,
            "motherIsHere": bool(mother and mother.left_at is None),
            "lines": [(f"{scenario.spec.start_year + time:.1f}", text) for time, text in life.lines],
        }
