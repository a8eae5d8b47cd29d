"""Which option is best: by the risk of extinction or, where that is near 0 or 1 for all the leaders, by what still
differs. An option is shown to be best if the 95% interval of its lead over every other is clear of 0."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from experiments.comparison.paired_differences import Difference
from experiments.viability.measures import LASTING, Measures

NEAR = 0.02
_POWER = 0.8


class Ranking(NamedTuple):
    """`lead` is the `leader` less the `rival`, its nearest, in the `measure`. It does not beat the `tied`."""

    measure: str
    leader: str
    rival: str
    lead: Difference
    tied: list[str]
    among: list[str]
    """The options that this measure had to tell apart."""
    runs_needed: int | None
    """To show a lead of this size four times in five; or None if it is shown already, or is nothing."""

    @property
    def best(self) -> str | None:
        return None if self.tied else self.leader


def _better(key: str) -> int:
    return -1 if key == "extinction" else 1


def rank(
    runs: Mapping[str, Measures], level: Callable[[str, str], float], difference: Callable[[str, str, str], Difference]
) -> Ranking:
    """`level` takes a measure and an option, and `difference` a measure and two options."""

    def by(key: str, among: list[str]) -> Ranking:
        leader, rival, *rest = sorted(among, key=lambda name: -_better(key) * level(key, name))
        leads = {name: difference(key, leader, name) for name in (rival, *rest)}
        tied = [name for name, lead in leads.items() if not min(_better(key) * lead.low, _better(key) * lead.high) > 0]
        gaps = [runs[leader][key] - runs[name][key] for name in tied]
        needed = None
        if gaps and all(gap.mean() for gap in gaps):
            size = max((ndtri(0.975) + ndtri(_POWER)) ** 2 * gap.var() / gap.mean() ** 2 for gap in gaps)
            size = max(size, 2 * len(gaps[0]), 10)
            unit = 10 ** (int(math.log10(size)) - 1)
            needed = unit * math.ceil(size / unit)
        return Ranking(key, leader, rival, leads[rival], tied, among, needed)

    found = by("extinction", list(runs))
    risks = [level("extinction", name) for name in (found.leader, *found.tied)]
    for key in ("minimum_number", "final_number") if max(risks) <= NEAR else (LASTING,) * (min(risks) >= 1 - NEAR):
        among = [found.leader, *found.tied]
        differs = any((runs[name][key] != runs[found.leader][key]).any() for name in found.tied)
        # A population that grows from its start has that as its lowest number, whatever is done.
        close = found.measure == "extinction" or all(
            abs(level(found.measure, name) - level(found.measure, found.leader)) <= NEAR * level(found.measure, name)
            for name in found.tied
        )
        if differs and close:
            found = by(key, among)
    return found


def share_of_draws(ranking: Ranking, runs: Mapping[str, Measures], repeated: Mapping[str, Measures]) -> float:
    """The share of draws of the parameters in which the leader beats every option that it was ranked among.

    `repeated` is [draws, repeats]. A draw's few runs give its lead only roughly, so the leads are drawn towards their
    mean until they vary as the true ones do (Louis's constrained estimate).
    """
    key, wins = ranking.measure, []
    for name in (name for name in ranking.among if name != ranking.leader):
        leads = _better(key) * (repeated[ranking.leader][key] - repeated[name][key])
        means, noise = leads.mean(axis=1), leads.var(axis=1, ddof=1).mean() / leads.shape[1]
        kept = math.sqrt(max(1 - noise / means.var(ddof=1), 0)) if means.std() else 0.0
        overall = _better(key) * (runs[ranking.leader][key] - runs[name][key]).mean()
        wins.append(overall + kept * (means - means.mean()) > 0)
    return float(np.all(wins, axis=0).mean())
