"""Vortex's steps, each at its own moment of the year."""

from dataclasses import dataclass

from abm.formulas.expressions import Expr, Input, call
from abm.importers.draft import Draft
from abm.importers.vortex.document import Settings

_USUAL = ["EV", "Breed", "Mortality", "Age", "Disperse", "Harvest", "Supplement", "rCalc", "Ktruncation", "Census"]
_ONCE = ("EV", "Age", "rCalc", "Census")
_UPDATES = {"UpdateVars": ["GS", "PS", "IS"], "GSUpdate": ["GS"], "PSUpdate": ["PS"], "ISUpdate": ["IS"]}
_GAP, _MOST_IN_HALF, SOON = 0.05, 9, 0.01


@dataclass(frozen=True)
class Turn:
    """One moment at which a step comes. A lag is an animal's true age then, less the whole number that Vortex calls
    its age, and there is one for the young of each Breed step."""

    time: float
    lags: tuple[float, ...]
    is_yearly: bool = False

    @property
    def clock(self) -> dict[str, object]:
        return {"clock": "yearly"} if self.is_yearly else {"at": self.time, "every_years": 1}

    @property
    def age(self) -> Expr:
        """Vortex's age."""
        middle = (min(self.lags) + max(self.lags)) / 2
        return call("floor", Input("age") + (any(self.lags) and round(0.5 - middle, 9)))

    def ages(self, first: int, last: int | None) -> dict[str, float]:
        """The keys that choose Vortex's ages from `first` to `last`."""
        lag = any(self.lags) and min(self.lags) - SOON
        ends = {"from_age": round(first + lag, 9), "below_age": last is not None and round(last + 1 + lag, 9)}
        return {key: age for key, age in ends.items() if age > 0 or (key == "below_age" and last is not None)}


class Timetable:
    """Growth is measured at the middle of the year. The steps before that come in its first half, and the rest after.
    `updates` has the kinds of state variable that are updated, in order, by the time."""

    def __init__(self, scenario: Settings, draft: Draft) -> None:
        given = [step.text() for step in scenario.blocks("ModelSteps/Step")] or [*_USUAL[:-1], "UpdateVars", "Census"]
        if not _can_be_followed(steps := [step for step in given if step not in _UPDATES]):
            draft.lacks(
                f"The order of steps ({', '.join(given)[:300]}) cannot be followed, so the usual one is. EV, Age, "
                "rCalc and Census must each come once, with EV first and Census last."
            )
            given = [*(steps := _USUAL)[:-1], "UpdateVars", "Census"]
        middle = steps.index("rCalc")
        times = [_GAP * max(n - 1, 0) if n < middle else 0.5 + _GAP * (n - middle) for n in range(len(steps))]
        self._steps = [(step, round(time, 9)) for step, time in zip(steps, times, strict=True)]
        self.is_usual = steps[1:3] == ["Breed", "Mortality"] and {"Breed", "Mortality"}.isdisjoint(steps[3:])
        self.closes_with_ceiling = steps[-2] == "Ktruncation"
        self.updates: dict[float, list[str]] = {}
        passed = 0
        for step in given:
            if step in _UPDATES:
                self.updates.setdefault(round(times[max(passed - 1, 0)] + 2 * SOON, 9), []).extend(_UPDATES[step])
            passed += step not in _UPDATES

    def _times(self, step: str) -> list[float]:
        return [time for own, time in self._steps if own == step]

    def at(self, now: float, is_yearly: bool = False) -> Turn:
        (ageing,) = self._times("Age")
        lags = (round(now - born - (now > ageing) + (born > ageing), 9) for born in self._times("Breed"))
        return Turn(now, tuple(lags), is_yearly)

    def turns(self, step: str) -> list[Turn]:
        if self.is_usual and step in ("Breed", "Mortality"):
            return [self.at(0.0, True)]
        return [self.at(time) for time in self._times(step)]

    def greatest_age(self, maximum: int) -> float:
        """An animal of Vortex's greatest age is gone once it would grow older."""
        return round(maximum + max(self.turns("Age")[0].lags), 9)


def _can_be_followed(steps: list[str]) -> bool:
    return (
        {"Breed", "Mortality"} <= set(steps) <= set(_USUAL)
        and all(steps.count(step) == 1 for step in _ONCE)
        and (steps[0], steps[-1]) == ("EV", "Census")
        and max(steps.index("rCalc"), len(steps) - 1 - steps.index("rCalc")) <= _MOST_IN_HALF
    )
