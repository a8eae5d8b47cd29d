"""The measures of a viability study, gathered chunk by chunk in memory that does not grow with the replicates."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from experiments.measures.courses import Sample
from experiments.measures.definitions import (
    COST,
    EVER_EXTINCT,
    EXTINCTION,
    FINAL_NUMBER,
    GENE_DIVERSITY,
    MINIMUM_NUMBER,
    QUASI_EXTINCTION,
    Measure,
)
from experiments.measures.estimates import (
    Estimate,
    Moments,
    Pooled,
    Proportion,
    RareRisk,
    RateMoments,
    exact_sum,
    share,
    student,
    value_of_sum,
)
from experiments.measures.population import Observed, Population
from experiments.runner import Chunk

_USUAL = EVER_EXTINCT, EXTINCTION, QUASI_EXTINCTION, FINAL_NUMBER, MINIMUM_NUMBER, GENE_DIVERSITY, COST
_IN_CACHE = 16_000  # Larger arrays come fresh from the operating system, which takes longer than the arithmetic.
Series = NDArray[np.float64]


def _columns(table: NDArray[Any], places: NDArray[np.intp]) -> NDArray[Any]:
    """These are in order, and most often all of them."""
    return table if len(places) == table.shape[1] else table.take(places, axis=1)


class Viability(Population):
    """A population in all the runs so far. It pools the usual measures and any `further` ones, and keeps their values
    in the first `keep` runs."""

    def __init__(
        self,
        scenario: Scenario,
        species: str,
        zone: str | None = None,
        further: Iterable[Measure] = (),
        keep: float = 0,
    ) -> None:
        super().__init__(scenario, species, zone)
        self.measures = [one for one in dict.fromkeys((*_USUAL, *further)) if one.applies(self)]
        pasts = len(scenario.past.kept.counts) if scenario.past and scenario.past.kept else 0
        self._pooled = {one.key: Pooled(pasts) for one in self.measures}
        self._keep = keep
        self._values: dict[str, list[NDArray[Any]]] = {key: [] for key in (*self._pooled, "past")}
        self.size, self.extant = Moments(), Moments()
        self.growth, self.own_growth = RateMoments(), RateMoments()
        self._extinct, self._below, self._present = np.zeros((3, len(self.times)), dtype=np.int64)
        self._ever, self._ends = np.zeros((2, len(self.counted)), dtype=np.int64)
        projected = np.arange(self.counted_origin, len(self.counted))
        new_years = projected[self.counted[projected] % 1 == 0]
        self._yearly = new_years if len(new_years) > 1 else np.unique(projected[[0, -1]])
        self._diversity_sums = np.zeros((4, len(self.times)), dtype=object)
        self._parents = np.zeros(2)
        self.rare: RareRisk | None = None
        self._sample, self.state_sample = Sample(), Sample()
        self.in_states = Moments()
        """[censuses, states]"""

    def add(self, chunk: Chunk) -> None:
        runs, pasts = Observed(self, chunk), chunk.by_run.get("past")
        room = int(min(self._keep - self.size.count, chunk.size))
        for measure in self.measures:
            values = measure.value(runs)
            self._pooled[measure.key].add(values, pasts)
            self._values[measure.key] += [values[:room].copy()] if room > 0 else []
        self._values["past"] += [pasts[:room]] if room > 0 and pasts is not None else []

        sizes, extinct = _columns(runs.sizes, self.places), _columns(runs.extinct, self.places)
        self._sample.add(sizes.astype(np.int64, copy=False))
        if self.states:
            in_states = np.dstack([chunk.counts[:, :, group].sum(axis=2) for group in self.states.values()])
            self.in_states.add(in_states)
            if self.zone is None:
                self.state_sample.add(in_states)
        self.size.add(sizes)
        self.extant.add(sizes[~extinct[:, -1], -1])
        self._extinct += extinct.sum(axis=0)
        self._present += np.count_nonzero(sizes, axis=0)
        self._ever += runs.ever_extinct.sum(axis=0)
        # A population that is founded again was not lost: its time is the start of its last spell.
        spells = np.logical_and.accumulate(runs.extinct[extinct[:, -1], ::-1], axis=1).sum(axis=1)
        self._ends += np.bincount(len(self.counted) - spells, minlength=len(self.counted))
        self._add_growth(runs)
        if self.quasi_threshold is not None:
            self._below += runs.ever_below.sum(axis=0)[self.places]
        if self.has_genes:
            known, diversity = ~np.isnan(runs.diversity), np.nan_to_num(runs.diversity).astype(float)
            self._diversity_sums += [
                exact_sum(x) for x in (diversity, known, known / np.maximum(sizes, 1), diversity**2)
            ]
            self._parents += chunk.summed["parents"][self.scenario.species.index(self.species)]

    def _add_growth(self, runs: Observed) -> None:
        """Over each year in which the population is extant at both ends. Its own growth also leaves out a year in
        which it was empty when animals came, since nothing can be said of its births and deaths then."""
        sizes, alive = _columns(runs.sizes, self._yearly), ~_columns(runs.extinct, self._yearly)
        lived, edges = alive[:, 1:] & alive[:, :-1], self.counted[self._yearly]
        step = max(1, _IN_CACHE // sizes.shape[1])

        def rates(start: int) -> Series:
            logs = np.log(np.maximum(sizes[start : start + step], 1.0))
            return (logs[:, 1:] - logs[:, :-1]) * lived[start : start + step] / np.diff(edges)

        parts = map(rates, range(0, len(sizes), step))
        factors = runs.chunk.by_run.get("move_factor")
        if self.zone is None or factors is None or not factors.size:
            self.growth.add_rows(parts, int(np.count_nonzero(lived)))
            self.own_growth = self.growth
            return
        whole = np.vstack(list(parts))
        self.growth.add_rows([whole], int(np.count_nonzero(lived)))
        place, first = self.scenario.plan.compartments.places[self.group[0]], edges[:-1].astype(int)
        with np.errstate(all="ignore"):
            by_year = np.log(factors[:, : math.ceil(edges[-1]), place])
            own = whole - np.add.reduceat(by_year, first, axis=1) / np.diff(edges)
        known = lived & np.isfinite(own)
        self.own_growth.add_rows([np.where(known, own, 0)], int(np.count_nonzero(known)))

    def estimate(self, measure: Measure) -> Estimate:
        """With splitting, that gives the risk of being absent at the end. All else comes from the plain runs."""
        plain = measure.estimate(self._pooled[measure.key])
        if measure is not EXTINCTION or self.rare is None:
            return plain
        p, low, high = self.rare[:3]
        return Estimate(p, low, high) if high else Estimate(p, low, max(plain.high, p)) if p else plain

    def values(self, measure: Measure) -> NDArray[Any]:
        """In each run that was kept."""
        return np.concatenate(self._values[measure.key])

    @property
    def pasts(self) -> NDArray[np.int64] | None:
        """The fitted past of each run that was kept."""
        return np.concatenate(self._values["past"]) if self._values["past"] else None

    @property
    def independent(self) -> int:
        """How many independent runs these are worth."""
        return self._pooled[EXTINCTION.key].independent

    @property
    def is_ever_present(self) -> bool:
        return bool(self._present.any())

    def _share(self, hits: NDArray[np.int64]) -> Proportion:
        return share(hits, self.size.count, self.independent)

    @property
    def _diversity(self) -> Series:
        """Sums over the extant replicates at each census: of gene diversity, of 1, of 1 / N, and of its square."""
        return value_of_sum(self._diversity_sums)

    @property
    def extinction(self) -> Proportion:
        """The share absent at each census."""
        return self._share(self._extinct)

    @property
    def ever_extinct(self) -> Proportion:
        """The share that has died out by each census, whether or not a later release revived it."""
        return self._share(self._ever[self.places])

    def ever_extinct_within(self, years: float) -> Proportion:
        """The same at the last count within this many years of the projection's start."""
        place = np.searchsorted(self.counted, self.counted[self.counted_origin] + years + 1e-9) - 1
        return self._share(self._ever[place])

    def years_present(self, spans: list[tuple[float, float]]) -> float:
        """The mean time that a run has any animals, within these spans of years from the start."""
        edges = np.unique(np.clip([*self.times, *np.ravel(spans)], 0, self.times[-1]))
        middles = edges[1:] / 2 + edges[:-1] / 2
        within = np.any([(start < middles) & (middles < end) for start, end in spans], axis=0)
        return float((np.interp(middles, self.times, self._present) * within) @ np.diff(edges)) / self.size.count

    @property
    def can_return(self) -> bool:
        """Whether being absent and having died out differ in these runs."""
        return not np.array_equal(self._extinct, self._ever[self.places])

    @property
    def quasi_extinction(self) -> Proportion | None:
        """The share that has been below the threshold at any count of the projection so far."""
        return None if self.quasi_threshold is None else self._share(self._below)

    @property
    def diversity(self) -> Series | None:
        """Mean gene diversity of the extant replicates at each census."""
        if not self._diversity[1].any():
            return None
        return self._diversity[0] / np.where(self._diversity[1], self._diversity[1], np.nan)

    @property
    def effective_size(self) -> dict[str, float] | None:
        """The size of the ideal population that loses gene diversity as fast, and the harmonic mean of the census size
        over the same years. The projection's first generation is left out, since it still shows the founders' ages."""
        if (diversity := self.diversity) is None or self.zone is not None or not self._parents[0]:
            return None
        generation = self._parents[0] / self._parents[1]
        # The runs that last are not typical ones, so the years end when half are gone.
        lasting = np.flatnonzero(2 * self._diversity[1] >= self.size.count)
        years = lasting[self.times[lasting] >= self.times[self.origin] + generation - 1e-6]
        if len(years) < 2 or (span := self.times[years[-1]] - self.times[years[0]]) < generation - 1e-6:
            return None
        first, last = diversity[years[0]], diversity[years[-1]]
        if not 0 < last < first:
            return None

        def size(final: float) -> float:
            return 1 / (2 * (1 - (max(final, 0) / first) ** (generation / span))) if final < first else math.inf

        # Drift has no memory, so the variance of the loss is what the variance between runs has gained.
        runs = self._diversity[1, years[[0, -1]]]
        spread = self._diversity[3, years[[0, -1]]] / runs - np.square([first, last])
        loss = student(last, abs(spread[1] - spread[0]) / max(runs[1] - 1, 1), min(int(runs[1]), self.independent))
        census = self._diversity[1, years].sum() / self._diversity[2, years].sum()
        found = {"ne": size(last), "low": size(loss.low), "high": size(loss.high)}
        return found | {"census_size": census, "generation_years": generation}

    @property
    def median_time(self) -> float | None:
        """Years from the start by which half of all replicates are lost; None if that is not reached."""
        reached = 2 * self._ends.cumsum() >= self.size.count
        return float(self.counted[reached.argmax()]) if reached.any() else None

    @property
    def mean_time(self) -> float | None:
        """Over the extinct replicates only."""
        return float((self.counted * self._ends).sum() / self._ends.sum()) if self._ends.any() else None

    @property
    def sample(self) -> NDArray[np.int64]:
        """The counts of the first replicates, for quantiles."""
        return self._sample.runs

    def summary(self) -> dict[str, Any]:
        def as_share(measure: Measure) -> dict[str, float]:
            return Proportion(*self.estimate(measure))._asdict()

        mean, sd, threshold = self.size.mean, self.size.sd, self.quasi_threshold
        in_states = zip(self.states, self.in_states.mean.T, self.in_states.sd.T, strict=True) if self.states else ()
        return {
            "mean": mean,
            "sd": sd,
            "states": {state: {"mean": means, "sd": sds} for state, means, sds in in_states},
            "extinction": as_share(EXTINCTION),
            "extinction_by_time": self.extinction._asdict(),
            "ever_extinct": as_share(EVER_EXTINCT),
            "ever_extinct_by_time": self.ever_extinct._asdict(),
            "quasi_extinction": None if threshold is None else {"threshold": threshold, **as_share(QUASI_EXTINCTION)},
            "time_to_extinction": {"median": self.median_time, "mean_of_extinct": self.mean_time},
            "n_all": {"mean": self.estimate(FINAL_NUMBER).value, "sd": sd[-1]},
            "n_extant": {"mean": self.extant.mean, "sd": self.extant.sd},
            "stoch_r": {"mean": self.growth.mean, "sd": self.growth.sd},
            "expected_minimum": self.estimate(MINIMUM_NUMBER).value,
            "gene_diversity": self.diversity,
            "effective_size": self.effective_size,
            "rare": (rare := self.rare)
            and {"repeats": rare.repeats, "runs": rare.runs, "events": rare.events, "reliable": bool(rare.high)},
        }
