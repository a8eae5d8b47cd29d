"""The parts that the reports of `compare`, `sweep`, `sensitivity` and `fit` have in common."""

import shlex
from typing import Any

from experiments.output.page import Page
from experiments.viability.experiment_result import ExperimentResult

TITLES = {
    "extinction": "Risk of extinction",
    "quasi_extinction": "Risk of quasi-extinction",
    "final_number": "Final number",
    "minimum_number": "Lowest number",
    "years_extant": "Years that it lasts",
}


def add_repeat(page: Page, findings: ExperimentResult, command: str, *words: str, **options: Any) -> None:
    """The command that repeats an experiment from its folder. An option of None or False is left out."""
    job = findings._job
    options |= {"replicates": job.replicates, "seed": job.seed, "engine": job.engine}
    flags = []
    for key, value in options.items():
        if value is not None and value is not False:
            flags += [f"--{key.replace('_', '-')}", *([] if value is True else [str(value)])]
    page.heading("To repeat this")
    page.text("This folder holds the scenario as it was run, with its data. With FOLDER as its path:")
    page.code(shlex.join(["rhinosim", command, "FOLDER", *words, *flags]))
