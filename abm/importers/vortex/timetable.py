"""Vortex's steps, each at its own moment of the year."""

from abm.importers.vortex.document import Settings
from abm.importers.vortex.values import Values

_USUAL = ["EV", "Breed", "Mortality", "Age", "Disperse", "Harvest", "Supplement", "rCalc", "Ktruncation", "Census"]
_UPDATES = ("UpdateVars", "GSUpdate", "PSUpdate", "ISUpdate")
_GAP = 0.05


class Timetable:
    """Growth is measured at the middle of the year. The steps before that come in its first half, and the rest
    after."""

    def __init__(self, scenario: Settings, values: Values) -> None:
        given = [step.text() for step in scenario.blocks("ModelSteps/Step")] or _USUAL
        steps = [step for step in given if step not in _UPDATES]
        needed = {"EV", "Breed", "Mortality", "Age", "rCalc", "Census"}
        if (
            len(set(steps)) < len(steps)
            or not needed <= set(steps) <= set(_USUAL)
            or (steps[0], steps[-1]) != ("EV", "Census")
        ):
            values.lacks(
                f"The order of steps ({', '.join(given)[:300]}) cannot be followed, so the usual "
                f"one is. Each must come once, with EV first and Census last."
            )
            steps = _USUAL
        middle = steps.index("rCalc")
        self.times = {
            step: round(_GAP * max(place - 1, 0) if place < middle else 0.5 + _GAP * (place - middle), 9)
            for place, step in enumerate(steps)
        }
        self.is_usual = steps[1:3] == ["Breed", "Mortality"]
        self.closes_with_ceiling = steps[-2] == "Ktruncation"
        self.times["Mortality"] *= not self.is_usual

    def clock(self, step: str) -> dict[str, object]:
        if (self.is_usual and step in ("Breed", "Mortality")) or (step == "Ktruncation" and self.closes_with_ceiling):
            return {"clock": "yearly"}
        return {"at": self.times[step], "every_years": 1}

    def lag(self, step: str) -> float:
        """At a step, an animal's true age less the whole number that Vortex calls its age."""
        now, born, ageing = self.times[step], self.times["Breed"], self.times["Age"]
        return round(now - born - (now > ageing) + (born > ageing), 9)

    def ages(self, step: str, first: int, last: int | None) -> dict[str, float]:
        """The keys that choose Vortex's ages from `first` to `last`."""
        lag = self.lag(step) and self.lag(step) - 0.01
        ends = {"from_age": round(first + lag, 9), "below_age": last is not None and round(last + 1 + lag, 9)}
        return {key: age for key, age in ends.items() if age > 0 or (key == "below_age" and last is not None)}

    def greatest_age(self, maximum: int) -> float:
        """An animal of Vortex's greatest age is gone once it would grow older."""
        return round(maximum + self.lag("Age"), 9)
