"""Our results beside Vortex's for the four glossy ibis runs of RBankoff/PVABirds, as a Markdown table.

A separate model of age classes is run too, with the luck of individuals and without it, to show where the two differ.
RHINOSIM_OUTSIDE_DATA names the folder that holds vortex_pvabirds_runs.csv.
"""

import argparse
import csv
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import abm
import experiments
from experiments.viability.estimates import share

Row = dict[str, str]
COLUMNS = ("stoch-r", "SD(r)", "PE", "N-extant", "SD(N-ext)", "medianTE")
BROODS = np.array([3, 5, 5, 3]) / 16


def read_runs(folder: Path) -> list[Row]:
    with (folder / "vortex_pvabirds_runs.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def life_table(row: Row) -> abm.Scenario:
    """The row's ages and mortality. Every row has the template's brood, and one mortality for all ages."""
    (mortality,) = set(row["fmort"].split("|"))
    if (row["bm"], row["pb"], row["maxage"]) != ("2.5", "100", row["last"]):
        raise ValueError(f"{row['dir']} does not breed as vortex.toml does.")
    template = abm.load(Path(__file__).with_suffix(".toml"))
    return template.with_parameters(first=int(row["alpha"]), last=int(row["last"]), mortality=float(mortality) / 100)


def whole_run(row: Row) -> abm.Scenario:
    scenario = life_table(row)
    adults = row["hF"].split("|")[-1] if row["harv"] == "True" else "0"
    number, _, part = adults.partition("(N/2)*")
    return scenario.with_parameters(
        K=int(row["N0"]),
        K_sd=int(row["EVK"]),
        starting_growth=abm.growth(scenario, "bird").rate,
        harvest=float(number or 0),
        harvest_share=float(part or 0),
    )


def individuals(scenario: abm.Scenario, replicates: int, seed: int, workers: int | None) -> list[str]:
    risk = experiments.simulate(scenario, replicates=replicates, seed=seed, workers=workers).risk().iloc[0]
    extant = round(replicates * (1 - risk.pe))
    sizes = risk.n_extant, risk.n_extant_sd
    return cells(risk.stoch_r, risk.stoch_r_sd, replicates, extant, *sizes, risk.median_years_to_extinction)


def age_classes(scenario: abm.Scenario, replicates: int, seed: int, luck: bool) -> list[str]:
    """Counts by [replicate, sex, age - 1]. Without `luck`, each class gets its expected number, rounded at random."""
    rng, values = np.random.default_rng(seed), scenario.parameters
    mortality, adult = values["mortality"], int(values["first"]) - 1

    def rounded(numbers: NDArray[np.floating]) -> NDArray[np.int64]:
        return (numbers + rng.random(numbers.shape)).astype(np.int64)

    def thinned(counts: NDArray[np.int64], chance: NDArray[np.float64] | float) -> NDArray[np.int64]:
        return rng.binomial(counts, chance) if luck else rounded(counts * chance)

    def survival(sd: float, weather: NDArray[np.float64]) -> NDArray[np.float64]:
        size = mortality * (1 - mortality) / sd**2 - 1
        return 1 - stats.beta.ppf(weather, mortality * size, (1 - mortality) * size)

    ages = ((1 - mortality) * np.exp(-values["starting_growth"])) ** np.arange(values["last"])
    counts = rounded(np.tile(values["K"] / 2 * ages / ages.sum(), (replicates, 2, 1)))
    growth, lived = [], np.zeros(replicates)
    for year in range(1, int(scenario.years) + 1):
        before, weather = counts.sum(axis=(1, 2)), rng.random((replicates, 1, 1))
        females, males = counts[:, :, adult:].sum(axis=2).T
        mothers = females * (males > 0)
        born = rng.multinomial(mothers, BROODS) @ np.arange(1, 5) if luck else rounded(2.5 * mothers)
        daughters = thinned(born, 0.5)
        young = np.stack([daughters, born - daughters], axis=1)[:, :, None]
        young = thinned(young, survival(values["first_year_sd"], weather))
        counts = np.concatenate([young, thinned(counts[:, :, :-1], survival(values["later_sd"], weather))], axis=2)
        if year > 1:
            quota = values["harvest"] + values["harvest_share"] * counts.sum(axis=(1, 2), keepdims=True) / 2
            adults = counts[:, :, adult:]
            adults[:] = rounded(adults * (1 - quota / adults.sum(axis=2, keepdims=True).clip(1)).clip(0))
        extant, after = counts.sum(axis=2).min(axis=1) > 0, counts.sum(axis=(1, 2))
        growth.append(np.log(after[extant] / before[extant]))
        kept = extant * (rng.normal(values["K"], values["K_sd"], replicates) / after.clip(1)).clip(0, 1)
        counts, lived = rounded(counts * kept[:, None, None]), lived + extant
    rates, sizes = np.concatenate(growth), after[extant]
    size, size_sd = (sizes.mean(), sizes.std()) if len(sizes) else (0, 0)
    return cells(rates.mean(), rates.std(), replicates, len(sizes), size, size_sd, float(np.median(lived)) + 1)


def cells(r: float, r_sd: float, replicates: int, extant: int, size: float, size_sd: float, median: float) -> list[str]:
    pe, low, high = share(replicates - extant, replicates)
    return [
        f"{r:.4f}",
        f"{r_sd:.4f}",
        f"{pe:.3f} ({low:.3f}-{high:.3f})",
        f"{size:.1f} ± {size_sd / extant**0.5:.1f}" if extant else "-",
        f"{size_sd:.1f}" if extant else "-",
        f"{median:g}" if pe >= 0.5 else "-",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if not (folder := os.environ.get("RHINOSIM_OUTSIDE_DATA")):
        parser.error("set RHINOSIM_OUTSIDE_DATA to the folder that holds vortex_pvabirds_runs.csv")
    print("| Run | Program |", " | ".join(COLUMNS), "|\n" + "|---" * (2 + len(COLUMNS)) + "|")
    for seed, row in enumerate((row for row in read_runs(Path(folder)) if "Plegadis" in row["dir"]), 1):
        name = f"{row['dir'].split('_')[2]}, {row['dir'].rpartition('/')[2].lower()}"
        print(f"| {name} | Vortex |", " | ".join(row[column] for column in COLUMNS), "|")
        scenario = whole_run(row)
        for program, results in {
            "rhinosim": individuals(scenario, options.replicates, seed, options.workers),
            "Classes, random": age_classes(scenario, int(row["nRuns"]), seed, luck=True),
            "Classes, expected": age_classes(scenario, int(row["nRuns"]), seed, luck=False),
        }.items():
            print(f"| | {program} |", " | ".join(results), "|", flush=True)


if __name__ == "__main__":
    main()
