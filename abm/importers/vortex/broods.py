"""A breeding female's young in one year, from Vortex's broods and their sizes."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ndtr

from abm.errors import ScenarioError
from abm.formulas.expressions import Expr, Number, total
from abm.importers.vortex.document import Settings
from abm.importers.vortex.project_parts import SPECIES
from abm.importers.vortex.values import Values
from abm.rules.litters import MAX_LITTER


def _rounded_normal(mean: float, sd: float) -> NDArray[np.float64]:
    """The chances of 0, 1, 2... young. It is moved a little, so that cutting it off at 0 leaves its mean as stated."""
    sizes = np.arange(int(mean + 5 * sd) + 2)

    def chances(centre: float) -> NDArray[np.float64]:
        return np.diff(ndtr((sizes[:-1] + 0.5 - centre) / sd), prepend=0, append=1)

    return chances(brentq(lambda centre: chances(centre) @ sizes - mean, -9 * sd, mean + 1 + sd))


def _percentages(values: Values, rates: Settings, tag: str, key: str, numbers: range) -> list[Expr]:
    shares = [values.formula(rates.text(f"{tag}[@{key}='{n}']", "0"), tag, SPECIES) / 100 for n in numbers]
    if all(isinstance(share, Number) for share in shares) and abs((whole := values.central(total(shares))) - 1) > 1e-9:
        if abs(whole - 1) > 0.02:
            raise ScenarioError(f"the percentages in {tag} add up to {100 * whole:g}, and not to 100.")
        values.common.draft.lacks(
            f"The percentages in {tag} add up to {100 * whole:g}, and are scaled to 100.", material=False
        )
        return [share / whole for share in shares]
    return shares


def young_of(values: Values, system: Settings, rates: Settings) -> tuple[Expr, float | str | list[float]]:
    """The chance that a breeding female has any, and their number then as a rule's `litter`."""
    broods = _percentages(values, rates, "Brood", "n", range(min(system.whole("maxBroods", "1"), 100) + 1))
    if system.is_on("UseNormal"):
        mean, sd = (values.formula(rates.text(tag, "0"), tag, SPECIES) for tag in ("BroodMean", "BroodSD"))
        sizes = None
        if (
            isinstance(mean, Number)
            and isinstance(sd, Number)
            and min(mean.value, sd.value) > 0
            and mean.value + 5 * sd.value < MAX_LITTER
        ):
            sizes = _rounded_normal(mean.value, sd.value)
            values.common.guesses(
                "a brood is a rounded normal number of the stated mean, and maxBroodSize does not limit it."
            )
        is_exact = sd == Number(0.0) and len(broods) <= 2
    else:
        shares = _percentages(
            values, rates, "BroodSize", "size", range(1, min(system.whole("maxBroodSize"), MAX_LITTER) + 1)
        )
        mean, is_exact = (
            total([size * share for size, share in enumerate(shares, 1)]),
            len(shares) == 1 and len(broods) <= 2,
        )
        sizes = np.array([0, *map(values.central, shares)]) if isinstance(mean, Number) else None
    if (
        sizes is None
        or not all(isinstance(x, Number) for x in broods)
        or (len(sizes) - 1) * (len(broods) - 1) > MAX_LITTER
    ):
        if not is_exact:
            values.common.draft.lacks(
                "The spread of broods is left out, since a formula or a great number gives them. Their mean is kept.",
                False,
            )
        breeds = 1 - broods[0]
        return breeds, values.written(mean * total([n * share for n, share in enumerate(broods)]) / breeds)
    chances, of_several = np.zeros((len(sizes) - 1) * (len(broods) - 1) + 1), np.ones(1)
    for share in broods:
        chances[: len(of_several)] += values.central(share) * of_several
        of_several = np.convolve(of_several, sizes)
    if len(broods) > 2:
        values.common.guesses("a female's broods of one Breed step have one sire, and are one litter here.")
    litter = np.trim_zeros((chances[1:] / (chances[1:].sum() or 1)).round(12), "b").tolist()
    return Number(float(chances[1:].sum())), litter if len(litter) > 1 else 1
