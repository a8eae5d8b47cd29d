"""Imported Vortex projects beside Vortex's own results, as Markdown tables.

RHINOSIM_OUTSIDE_DATA names a folder that holds the projects under vortex/, and vortex_pvabirds_runs.csv.
"""

import argparse
import csv
import os
import tempfile
from pathlib import Path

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


def woylie(folder: Path, batches: int, workers: int | None) -> dict[str, float]:
    """Each of Vortex's runs has three iterations, so it is set among batches of three of ours."""
    project, rows = imported(folder / "Pacioni_et_al.xml", "ST_Classic"), read_rows(folder / "ST_Classic_results.csv")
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=300)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if not (folder := os.environ.get("RHINOSIM_OUTSIDE_DATA")):
        parser.error("set RHINOSIM_OUTSIDE_DATA to the folder that holds the projects")
    print("| Measure | Woylie |\n|---|---|")
    for title, value in woylie(Path(folder) / "vortex" / "woylie", 30, options.workers).items():
        print(f"| {title} | {value:.3g} |")
    print()
    ibis(Path(folder), options.replicates, options.workers)


if __name__ == "__main__":
    main()
