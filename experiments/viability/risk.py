"""The measures of a viability study, gathered chunk by chunk in memory that does not grow with the replicates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm import Scenario
from experiments.runner import Chunk
from experiments.viability.estimates import Moments, Proportion, RareRisk, RateMoments, exact_sum, share, value_of_sum
from experiments.viability.population import Population

FAN_REPLICATES = 2000
_FAN_COUNTS = 2_000_000
_IN_CACHE = 16_000  # Larger arrays come fresh from the operating system, which takes longer than the arithmetic.
Series = NDArray[np.float64]


def _columns(table: NDArray[Any], places: NDArray[np.intp]) -> NDArray[Any]:
    """These are in order, and most often all of them."""
    return table if len(places) == table.shape[1] else table.take(places, axis=1)


class Risk(Population):
    def __init__(self, scenario: Scenario, species: str, zone: str | None = None) -> None:
        super().__init__(scenario, species, zone)
        self.size, self.extant, self.minimum, self.growth = Moments(), Moments(), Moments(), RateMoments()
        self._extinct, self._below, self._present = np.zeros((3, len(self.times)), dtype=np.int64)
        self._ever, self._ends = np.zeros((2, len(self.counted)), dtype=np.int64)
        projected = np.arange(self.counted_origin, len(self.counted))
        new_years = projected[self.counted[projected] % 1 == 0]
        self._yearly = new_years if len(new_years) > 1 else np.unique(projected[[0, -1]])
        self._diversity_sums = np.zeros((3, len(self.times)), dtype=object)
        self._parents = np.zeros(2)
        self.rare: RareRisk | None = None
        self._sample: list[NDArray[np.int64]] = []
        central = self.threshold(np.array([list(scenario.parameters.values())]))
        self.quasi_threshold = None if central is None else float(central[0, 0])

    def add(self, chunk: Chunk) -> None:
        counts = self.counts(chunk)
        sizes, extinct = (_columns(part, self.places) for part in counts[:2])
        if (room := min(FAN_REPLICATES, max(_FAN_COUNTS // len(self.times), 20)) - self.size.count) > 0:
            self._sample.append(sizes[:room].astype(np.int64))
        self.size.add(sizes)
        self.extant.add(sizes[~extinct[:, -1], -1])
        self.minimum.add(counts.lowest())
        self._extinct += extinct.sum(axis=0)
        self._present += np.count_nonzero(sizes, axis=0)
        self._ever += counts.ever_extinct().sum(axis=0)
        # A population that is founded again was not lost: its time is the start of its last spell.
        spells = np.logical_and.accumulate(counts.extinct[extinct[:, -1], ::-1], axis=1).sum(axis=1)
        self._ends += np.bincount(len(self.counted) - spells, minlength=len(self.counted))
        self._add_growth(_columns(counts.sizes, self._yearly), ~_columns(counts.extinct, self._yearly))
        if (threshold := self.threshold(chunk.parameters)) is not None:
            self._below += counts.ever_below(threshold).sum(axis=0)[self.places]
        if (diversity := self.gene_diversity(chunk)) is not None:
            kept = np.where(extinct, 0, diversity), ~extinct, ~extinct / np.maximum(sizes, 1)
            self._diversity_sums += [exact_sum(part) for part in kept]
            self._parents += chunk.parents[self.scenario.species.index(self.species)]

    def _add_growth(self, sizes: NDArray[np.int32], alive: NDArray[np.bool_]) -> None:
        lived, years = alive[:, 1:] & alive[:, :-1], np.diff(self.counted[self._yearly])
        step = max(1, _IN_CACHE // sizes.shape[1])

        def rates(start: int) -> Series:
            logs = np.log(np.maximum(sizes[start : start + step], 1.0))
            return (logs[:, 1:] - logs[:, :-1]) * lived[start : start + step] / years

        self.growth.add_rows(map(rates, range(0, len(sizes), step)), int(np.count_nonzero(lived)))

    @property
    def _diversity(self) -> Series:
        """Sums over the extant replicates at each census: of gene diversity, of 1, and of 1 / N."""
        return value_of_sum(self._diversity_sums)

    @property
    def extinction(self) -> Proportion:
        """The share absent at each census."""
        return share(self._extinct, self.size.count)

    @property
    def final(self) -> Proportion:
        """The risk of being absent at the end: by splitting if that was done, and else from the runs."""
        plain = Proportion(*(float(part[-1]) for part in self.extinction))
        if self.rare is None:
            return plain
        p, low, high = self.rare[:3]
        return Proportion(p, low, high) if high else Proportion(p, low, max(plain.high, p)) if p else plain

    @property
    def ever_extinct(self) -> Proportion:
        """The share that has died out by each census, whether or not a later release revived it."""
        return share(self._ever[self.places], self.size.count)

    def ever_extinct_within(self, years: float) -> Proportion:
        """The same at the last count within this many years of the projection's start."""
        place = np.searchsorted(self.counted, self.counted[self.counted_origin] + years + 1e-9) - 1
        return share(self._ever[place], self.size.count)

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
        return None if self.quasi_threshold is None else share(self._below, self.size.count)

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
        if not 0 < diversity[years[-1]] < diversity[years[0]]:
            return None
        kept = (diversity[years[-1]] / diversity[years[0]]) ** (generation / span)
        census = self._diversity[1, years].sum() / self._diversity[2, years].sum()
        return {"ne": 1 / (2 * (1 - kept)), "census_size": census, "generation_years": generation}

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
        return np.concatenate(self._sample)

    def summary(self) -> dict[str, Any]:
        def at_end(shares: Proportion) -> dict[str, float]:
            return {name: float(part[-1]) for name, part in shares._asdict().items()}

        quasi, ever, mean, sd = self.quasi_extinction, self.ever_extinct, self.size.mean, self.size.sd
        return {
            "mean": mean,
            "sd": sd,
            "extinction": self.final._asdict(),
            "extinction_by_time": self.extinction._asdict(),
            "ever_extinct": at_end(ever),
            "ever_extinct_by_time": ever._asdict(),
            "quasi_extinction": quasi and {"threshold": self.quasi_threshold, **at_end(quasi)},
            "time_to_extinction": {"median": self.median_time, "mean_of_extinct": self.mean_time},
            "n_all": {"mean": mean[-1], "sd": sd[-1]},
            "n_extant": {"mean": self.extant.mean, "sd": self.extant.sd},
            "stoch_r": {"mean": self.growth.mean, "sd": self.growth.sd},
            "expected_minimum": self.minimum.mean,
            "gene_diversity": self.diversity,
            "effective_size": self.effective_size,
            "rare": (rare := self.rare)
            and {"repeats": rare.repeats, "runs": rare.runs, "events": rare.events, "reliable": bool(rare.high)},
        }
