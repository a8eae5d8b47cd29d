"""The good and bad years, and the catastrophes, that each replicate will meet."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.channels.plan import YearlyVariation
from abm.errors import ScenarioError
from abm.landscape.neighbours import zone_cells
from abm.scenario.parameters import from_normal
from abm.scenario.scenario import Scenario
from abm.scenario.yearly_inputs import STRIKE, VARIATION, Inputs, streams, value_of

Scores = NDArray[np.float64]
_REACH = 255
"""The years before and after that are read of a variation whose follower has another autocorrelation."""
_FREQUENCIES = np.linspace(0, np.pi, 2049)
_MOST_MEMORY = 0.99


def average_environment(scenario: Scenario, inputs: Inputs) -> Inputs:
    """Average years, with no catastrophe."""
    plan = scenario.plan
    means = {variation.name: value_of(variation.mean, inputs) for variation in plan.variations}
    return means | {f"{strike.name}{part}": 0.0 for strike in plan.catastrophes for part in ("", " x", " y")}


def draw_environment(
    scenario: Scenario, inputs: Inputs, seed: int, replicates: Sequence[int], later: tuple[int, int] | None = None
) -> Inputs:
    """Each replicate's yearly variation and catastrophes. A longer run meets the same first years.

    With `later`, a number of years and another seed, the years after those are drawn from that seed.
    """
    plan, years, drawn = scenario.plan, len(inputs["year"]), dict[str, Any]()

    def draw(kind: int, name: str, sample: Callable[[np.random.Generator], Any], kept: int | None) -> Any:
        draws = np.array([sample(rng) for rng in streams(seed, replicates, kind, name)])
        if later and kept is not None:
            draws[:, kept:] = [sample(rng)[kept:] for rng in streams(later[1], replicates, kind, name)]
        return draws

    def scores(kept: int | None) -> dict[str, Scores]:
        margin = _REACH * sum(_is_filtered(one, plan.variations) for one in plan.variations)
        kept = None if kept is None else kept + margin
        noise = {
            one.name: draw(VARIATION, one.name, lambda rng: rng.standard_normal(years + 2 * margin), kept)
            for one in plan.variations
        }
        return {name: one[:, margin : margin + years] for name, one in _scores(plan.variations, noise, inputs).items()}

    found = scores(later and later[0])
    if later and any(_is_filtered(one, plan.variations) for one in plan.variations):
        for name, past in scores(None).items():  # A filter reads later years, but the past must stay as it was.
            found[name][:, : later[0]] = past[:, : later[0]]
    for variation in plan.variations:
        mean, sd = value_of(variation.mean, inputs), value_of(variation.sd, inputs)
        drawn[variation.name] = from_normal(variation.distribution, mean, sd, found[variation.name])
    for strike in plan.catastrophes:
        draws = draw(STRIKE, strike.name, lambda rng: rng.random((years, 4)), later and later[0])
        drawn[strike.name] = 1.0 * (draws[..., 0] < value_of(strike.frequency, inputs | drawn))
        if strike.located:
            landscape = scenario.landscape
            cells = zone_cells(landscape).cells
            centres = cells[(draws[..., 1] * len(cells)).astype(int)]
            for axis, within in (("x", draws[..., 2]), ("y", draws[..., 3])):
                middle = landscape.layers[f"{axis}_km"].ravel()[centres]
                drawn[f"{strike.name} {axis}"] = middle + (within - 0.5) * landscape.cell_km
    return drawn


def _is_filtered(variation: YearlyVariation, variations: list[YearlyVariation]) -> bool:
    """Whether it states an autocorrelation that may differ from that of the variation which it follows."""
    if variation.follows is None or variation.autocorrelation is None:
        return False
    leader = next(one for one in variations if one.name == variation.follows)
    return variation.autocorrelation != leader.autocorrelation


def _scores(variations: list[YearlyVariation], noise: dict[str, Scores], inputs: Inputs) -> dict[str, Scores]:
    """Standard normal scores [replicates, years] with the stated correlations, from independent ones.

    A follower is a weighted sum of its leader and a first-order autoregression of its own. If the two differ in
    autocorrelation, the leader is first smoothed or roughened to the follower's spectrum, with no shift in time.
    """
    scores, spectra = dict[str, Scores](), dict[str, Any]()
    for variation in variations:
        score = noise[variation.name]
        memory = np.reshape(value_of(variation.autocorrelation, inputs) if variation.autocorrelation else 0.0, (-1, 1))
        for year in range(1, score.shape[1] if memory.any() else 0):
            score[:, year] = memory[:, 0] * score[:, year - 1] + np.sqrt(1 - memory[:, 0] ** 2) * score[:, year]
        spectrum = _Spectrum(memory)
        if variation.follows:
            weight, leader = np.reshape(value_of(variation.correlation, inputs), (-1, 1)), scores[variation.follows]
            if _is_filtered(variation, variations):
                weight, leader = _filtered(variation, weight, leader, spectrum, spectra[variation.follows])
            elif variation.autocorrelation is None:
                spectrum = _Spectrum(memory, weight**2, spectra[variation.follows])
            score = weight * leader + np.sqrt(1 - weight**2) * score
        scores[variation.name], spectra[variation.name] = score, spectrum
    return scores


class _Spectrum:
    """That of a first-order autoregression, mixed with a `share` of another."""

    def __init__(self, memory: Scores, share: Any = 0.0, other: "_Spectrum | None" = None) -> None:
        self._memory, self._share, self._other = memory, share, other
        self.longest: float = max(np.abs(memory).max(), other.longest if other else 0.0)

    def values(self) -> Scores:
        own = (1 - self._memory**2) / (1 + self._memory**2 - 2 * self._memory * np.cos(_FREQUENCIES))
        return own + self._share * (self._other.values() - own) if self._other else own


def _filtered(
    variation: YearlyVariation, correlation: Scores, leader: Scores, own: _Spectrum, leaders: _Spectrum
) -> tuple[Scores, Scores]:
    """The leader's scores with the follower's spectrum, and the weight of them that gives this correlation."""
    from scipy.signal import fftconvolve

    key = f"environment.{variation.name}"
    if max(own.longest, leaders.longest) > _MOST_MEMORY:
        raise ScenarioError(
            f"{key}.autocorrelation: it and that of '{variation.follows}' must be at most {_MOST_MEMORY} in size, "
            "unless they are written alike."
        )
    wanted, given = own.values(), leaders.values()
    most = np.trapezoid(np.sqrt(wanted * given), _FREQUENCIES)[:, None] / np.pi
    if (beyond := np.abs(correlation) > most + 1e-6).any():
        raise ScenarioError(
            f"{key}.correlation: with their autocorrelations, this and '{variation.follows}' can have a correlation of "
            f"at most {np.broadcast_to(most, beyond.shape)[beyond][0]:.2f} in size. Lower it, or give the two the same "
            "autocorrelation."
        )
    taps = np.roll(np.fft.irfft(np.sqrt(wanted / given)), _REACH, axis=1)[:, : 2 * _REACH + 1]
    return np.clip(correlation / most, -1, 1), fftconvolve(leader, taps, "same", axes=1)
