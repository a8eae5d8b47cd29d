"""Imported Vortex projects beside Vortex's own results, as Markdown tables.

RHINOSIM_OUTSIDE_DATA names a folder that holds the projects under vortex/, and vortex_pvabirds_runs.csv.
"""

import argparse
import csv
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import abm
import experiments

_ITERATIONS = 3


def read_rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def imported(path: Path, scenario: str | None = None) -> abm.Scenario:
    with tempfile.TemporaryDirectory() as folder:
        return abm.load(abm.import_model(path, f"{folder}/new.toml", scenario=scenario).scenario)


def woylie(project: abm.Scenario, folder: Path, batches: int, workers: int | None) -> dict[str, float]:
    """Each of Vortex's runs has three iterations, so it is set among batches of three of ours."""
    rows = read_rows(folder / "ST_Classic_results.csv")
    gaps, scores, spreads, losses, risks = [], [], [], [], []
    for row in rows:
        park = project.with_parameters(**{key: float(x) for key, x in row.items() if key.startswith("SV")})
        runs = (
            experiments.simulate(park, replicates=_ITERATIONS, seed=seed, workers=workers) for seed in range(batches)
        )
        found = [one.summary()["vortex"] for one in runs]
        ours = {key: np.array([one[key] for one in found], dtype=float) for key in found[0]}
        gaps.append(abs(ours["det_r"][0] - float(row["det_r"])))
        scores.append((float(row["stoch_r"]) - ours["stoch_r"].mean()) / ours["stoch_r"].std(ddof=1))
        spreads.append(ours["sd_r"].mean() / float(row["sd_r"]))
        risks.append(ours["pe"].mean())
        if float(row["PE"]) < 1 and risks[-1] < 1:
            losses.append((1 - np.nanmean(ours["gene_diversity"])) / (1 - float(row["GD"])))
    chances = np.array(risks)
    return {
        "det-r, largest gap": max(gaps),
        "stoch-r, mean z": np.mean(scores),
        "stoch-r, sd of z": np.std(scores, ddof=1),
        "SD(r), mean ratio": np.mean(spreads),
        "Loss of gene diversity, mean ratio": np.mean(losses),
        "Extinctions, Vortex": round(sum(_ITERATIONS * float(row["PE"]) for row in rows)),
        "Extinctions, expected": _ITERATIONS * chances.sum(),
        "Extinctions, sd": np.sqrt(_ITERATIONS * (chances * (1 - chances)).sum()),
    }


def ibis(folder: Path, replicates: int, workers: int | None) -> None:
    print("| Run | Program | stoch-r | SD(r) | PE | N-extant |\n|---|---|---|---|---|---|")
    for row in read_rows(folder / "vortex_pvabirds_runs.csv"):
        harvest, run = row["dir"].split("_")[2].lower(), row["dir"].rpartition("/")[2]
        for path in (
            (folder / "vortex" / "birds").glob(f"{harvest}*-Plegadis*-{run}/*.xml") if "Plegadis" in row["dir"] else ()
        ):
            ours = experiments.simulate(imported(path), replicates=replicates, workers=workers).summary()["vortex"]
            theirs = [float(row[key]) for key in ("stoch-r", "SD(r)", "PE", "N-extant")]
            for program, values in (
                ("Vortex", theirs),
                ("rhinosim", [ours[key] or 0 for key in ("stoch_r", "sd_r", "pe", "n_extant")]),
            ):
                print(
                    f"| {harvest}, {run.lower()} | {program} |", " | ".join(f"{x:.3g}" for x in values), "|", flush=True
                )


class Figure(NamedTuple):
    """`error` is the standard error of the difference, where that is known."""

    title: str
    theirs: float
    ours: float
    error: float = 0.0


def _yearly(path: Path) -> dict[str, list[dict[str, str]]]:
    """The rows of a .dat file for each population, from year 0."""
    tables: dict[str, list[dict[str, str]]] = {}
    for line in path.read_text("utf-8").splitlines():
        if line.startswith("Year;"):
            headings = line.split(";")
        elif line.startswith(("Population ", "Metapop")):
            rows = tables[line.rpartition(" ")[2] if line.startswith("Pop") else "Meta"] = []
        elif tables and ";" in line:
            rows.append(dict(zip(headings, line.split(";"), strict=False)))
    return tables


def pigeon(folder: Path, number: int, replicates: int, workers: int | None) -> list[Figure]:
    name = f"Scenario_{number}"
    park = imported(folder / "Final_vortex_simulations.xml", name)
    theirs = _yearly(folder / f"Final_vortex_simulations_{name}.dat")
    result = experiments.simulate(park, replicates=replicates, workers=workers)
    runs, ours = result.trajectories(), result.summary()["vortex"]
    wild = list(ours["populations"])[:-1]

    def counts(year: int, zones: list[str], sexes: tuple[str, ...] = ("female", "male")) -> np.ndarray:
        return runs.loc[runs.year == year, [f"animal.{sex}.{zone}" for zone in zones for sex in sexes]].sum(axis=1)

    def size(zone: str, year: int) -> Figure:
        own, row = counts(year, wild if zone == "Meta" else [zone]), theirs[zone][year]
        return Figure(
            f"N-all of {zone}, year {year}", float(row["Nall"]), own.mean(), np.hypot(own.sem(), float(row["SE(Nall)"]))
        )

    def inbreeding(year: int) -> float:
        sums = sum(counts(year, [zone]) * runs.loc[runs.year == year, f"PS1.{zone}"] for zone in wild)
        return (sums / counts(year, wild)).fillna(0).mean()

    last = 50 if number == 1 else 100
    risk = np.mean(np.minimum(*(counts(last, wild, (sex,)) for sex in ("female", "male"))) == 0)
    stated = 1 - float(theirs["Meta"][last]["PExtant"])
    found = [size("Meta", year) for year in ((10, 30, 50) if number == 1 else (10, 50, 100))]
    found += [
        Figure(f"PE of Meta, year {last}", stated, risk, np.sqrt(stated * (1 - stated) * (1 / replicates + 1e-3)))
    ]
    if number == 1:
        found.append(Figure("SD of Meta's N, year 5", float(theirs["Meta"][5]["SD(Nall)"]), counts(5, wild).std()))
        found.append(Figure("Median TE of Meta", float(theirs["Meta"][-1]["medTE"]), ours["median_te"]))
    for year in (10, 30, 50) if number == 3 else ():
        found.append(
            Figure(f"Mean inbreeding of Meta, year {year}", float(theirs["Meta"][year]["PSvar1"]), inbreeding(year))
        )
    found += [
        Figure(f"det-r of {x}", float(theirs[x][1]["r-det"]), own["det_r"]) for x, own in ours["populations"].items()
    ]
    return found + [size(zone, 10) for zone in ours["populations"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if not (folder := os.environ.get("RHINOSIM_OUTSIDE_DATA")):
        parser.error("set RHINOSIM_OUTSIDE_DATA to the folder that holds the projects")
    print("| Measure | Woylie |\n|---|---|")
    own = Path(folder) / "vortex" / "woylie"
    for title, value in woylie(imported(own / "Pacioni_et_al.xml", "ST_Classic"), own, 30, options.workers).items():
        print(f"| {title} | {value:.3g} |")
    print()
    ibis(Path(folder), options.replicates, options.workers)
    print("\n| Scenario | Figure | Vortex | rhinosim |\n|---|---|---|---|")
    for number in (1, 2, 3):
        for one in pigeon(Path(folder) / "vortex" / "pink_pigeon", number, 1000, options.workers):
            print(f"| {number} | {one.title} | {one.theirs:.3g} | {one.ours:.3g} |", flush=True)


if __name__ == "__main__":
    main()
