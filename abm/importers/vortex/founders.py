"""A scenario's starting animals: a number in the stable age distribution, or a list by sex and age."""

from abm.errors import ScenarioError
from abm.formulas.printing import text_of
from abm.importers.vortex.project_parts import MOST_AGES, SEXES, Rule
from abm.importers.vortex.values import Values

STUDBOOK = "-founders.csv"
_MOST_LISTED = 50_000


def _by_sex_and_age(values: Values, as_shares: bool) -> dict[tuple[str, int], float]:
    block = values.population.block("InitialPopulationSize")
    counts = {
        (sex, age): values.formula(block.text(f"{tag}sAge[@age='{age}']", "0"), "the starting ages")
        for sex, tag in SEXES.items()
        for age in range(min(values.common.oldest, 10 * MOST_AGES) + 1)
    }
    if not all(map(values.is_fixed, counts.values())):
        raise ScenarioError("the starting numbers by age must be plain numbers.")
    numbers = {key: values.central(count) for key, count in counts.items()}
    if as_shares and (whole := sum(numbers.values())):
        wanted = values.central(values.formula(block.text("InitialN"), "InitialN"))
        return {key: number * wanted / whole for key, number in numbers.items()}
    return numbers


def founders(populations: list[Values]) -> Rule:
    """The species' keys."""
    common = populations[0].common
    if (kind := common.scenario.text("StableAgeDistribution", "Stable")).lower() in ("stable", "true"):
        numbers = {
            zone: text_of(
                one.read(one.population, "InitialPopulationSize/InitialN", "initial_number", "Animals at the start")
            )
            for zone, one in zip(common.zones, populations, strict=True)
        }
        is_column = len({one.parameters.get("initial_number", {}).get("value") for one in populations}) > 1
        is_column |= "initial_number" in common.columns
        is_one = not common.has_sites or (is_column and len(set(numbers.values())) == 1)
        return {"initial": numbers[common.zones[0]] if is_one else numbers}
    as_shares = "prop" in kind.lower()
    common.guesses(f"the start '{kind[:30]}' means the numbers by sex and age{', as shares of InitialN' * as_shares}.")
    tables = [_by_sex_and_age(one, as_shares) for one in populations]
    if not 0 < sum(sum(table.values()) for table in tables) <= _MOST_LISTED:
        raise ScenarioError(f"a start by sex and age must have from 1 to {_MOST_LISTED:,} animals.")
    rows, running, lag = ["id,dam,sire,status,sex,born" + ",zone" * common.has_sites], 0.0, common.steps.at(0.0).lags[0]
    for zone, table in zip(common.zones, tables, strict=True):
        for (sex, age), number in table.items():
            running += number
            row = f"{sex},-{max(age + lag, 0):g}" + f",{zone}" * common.has_sites
            rows += [f"{place},,,alive,{row}" for place in range(len(rows), round(running) + 1)]
    common.draft.files[STUDBOOK] = "\n".join(rows) + "\n"
    return {"studbook": {"file": common.stem + STUDBOOK, "alive": ["alive"]}}
