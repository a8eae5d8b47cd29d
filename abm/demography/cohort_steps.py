"""A cohort's life cut into short steps of age, for the rates that depend on what an animal has been through."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from abm.channels.channel import Channel
from abm.demography.cohorts import exponentials
from abm.demography.fluxes import Flux
from abm.demography.vital_rates import Array, VitalRates

Batch = tuple[list[Channel], list[float], float]
"""Channels that repeat together, their first dates, and the years between their turns."""
_MOST_STEPS = 20_000


class Step(NamedTuple):
    """Births in the middle of a span of age, or at an instant if `years` is 0.

    `before` and `after` are matrices [to, from] that carry the cohort [states] through the two halves. `litters` is
    [birth channels, states]: each animal's litters in the whole step, if it never rested.
    """

    age: float
    years: float
    before: Array
    litters: Array
    after: Array


def cohort_steps(
    rates: VitalRates, batches: Sequence[Batch], births: dict[int, list[Flux]], oldest: float, step_years: float
) -> Iterator[Step]:
    """The steps from birth to the age `oldest`. `births` holds the litters of each birth channel, by its identity.

    Life is cut at each age where a rate changes or a batch comes, and each span between cuts into equal steps of at
    most `step_years`. Within a span, the hazards of death and of changing state are a constant matrix Q [to, from], so
    half of a step of h years multiplies the cohort by the matrix exponential exp(Q h / 2). A change of stage, a batch
    and the greatest age are each a step of no length.

    If all young are born on dates, so is the cohort, and it meets each batch at its own ages. Otherwise the batches
    are spread through the year.
    """
    bearing = [place for place, (batch, _, _) in enumerate(batches) if not births.keys().isdisjoint(map(id, batch))]
    dated = bool(bearing) and all(fluxes[0].channel.clock != "continuous" for fluxes in births.values())
    oldest = min(oldest, _MOST_STEPS * step_years)
    batches_at = _batches_by_age(batches, bearing[0], oldest) if dated else {}
    spread = [] if dated else [(batch, len(dates) / every) for batch, dates, every in batches]
    turns = {id(channel): number for batch, number in spread for channel in batch}
    ages = np.unique([*rates.breaks[rates.breaks < oldest], *batches_at])
    spans = np.diff(ages, append=oldest)
    counts = np.ceil(spans / step_years - 1e-9).clip(1).astype(int)
    _, hazards = rates.continuous(ages + spans / 2, spread)
    halves = exponentials(hazards * (spans / counts / 2).round(12)[:, None, None])
    a_year = [turns.get(key, float(own[0].channel.clock == "continuous")) for key, own in births.items()]
    # Both are [ages, birth channels, states]: each animal's litters a year, and at one turn of a batch.
    flowing = np.stack([rates.litters(own, ages + spans / 2) for own in births.values()], axis=1) * np.c_[a_year]
    at_dates = np.stack([rates.litters(own, ages) for own in births.values()], axis=1)
    chances = [rates.at(batch, ages)[1] for batch, _, _ in batches if dated]
    unchanged = np.eye(len(rates.owners))
    for place, age in enumerate(ages.tolist()):
        if (aged := rates.aged(unchanged, age)) is not unchanged:
            yield Step(age, 0.0, aged, 0 * flowing[place], unchanged)
        for batch in batches_at.get(age, ()):
            due = [key in map(id, batches[batch][0]) for key in births]
            yield Step(age, 0.0, unchanged, at_dates[place] * np.c_[due], (unchanged + chances[batch][place]).clip(0))
        years = spans[place] / counts[place]
        for number in range(counts[place]):
            yield Step(age + number * years, years, halves[place], flowing[place] * years, halves[place])
    if oldest == rates.max_age:
        yield Step(oldest, 0.0, unchanged, 0 * flowing[0], 0 * unchanged)


def _batches_by_age(batches: Sequence[Batch], born_in: int, oldest: float) -> dict[float, list[int]]:
    """The batches at each age. On its day of birth, an animal meets only those that come after its own."""
    found: dict[float, list[int]] = {}
    for place, (_, dates, every) in enumerate(batches):
        for date in dates:
            first = round((date - batches[born_in][1][0]) / every, 9) % 1 * every
            for turn in range(math.ceil((oldest - first) / every - 1e-9)):
                if (age := round(first + turn * every, 9)) > 0 or place > born_in:
                    found.setdefault(age, []).append(place)
    return found
