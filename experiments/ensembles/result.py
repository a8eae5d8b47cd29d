"""Many replicates of a scenario, and the ways to show them."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from abm.errors import ScenarioError
from experiments.ensembles.assumptions import AssumptionTest, shifts_risk
from experiments.ensembles.experiment_result import Result
from experiments.ensembles.pooled_runs import PooledRuns
from experiments.measures import EVER_EXTINCT
from experiments.output.folders import FORMAT
from experiments.output.serialising import jsonable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Ensemble(Result):
    """The replicates of one scenario. Tables are DataFrames and plots are Figures; nothing is shown or saved unasked.

    Its attributes `scenario`, `replicates`, `seed`, `engine`, `events` and `seconds` say what was run.
    """

    REPORT = "experiments.viability.report"

    def __init__(self, runs: PooledRuns, assumptions: AssumptionTest) -> None:
        self.runs, self.assumptions = runs, assumptions
        self.scenario, self.seed, self.engine = runs.scenario, runs.jobs[0].seed, runs.jobs[0].engine
        self.replicates, self.events, self.seconds = runs.replicates, runs.events, runs.seconds

    def __repr__(self) -> str:
        return f"<Ensemble of {self.replicates:,} replicates of {self.scenario.name!r}>"

    def all_warnings(self) -> list[str]:
        return self.runs.warnings

    def decisive(self) -> list[dict[str, Any]]:
        """The assumed values that move the risk greatly, and the risk that each gives."""
        return [
            variant._asdict() | {"ever_extinct": own.of().estimate(EVER_EXTINCT).value}
            for variant, arms in self.assumptions.findings
            for own in arms.values()
            if shifts_risk(self.runs, own)
        ]

    def summary(self) -> dict[str, Any]:
        """What `rhinosim run --json` prints."""
        runs, spec = self.runs, self.scenario.spec
        about = {"format": FORMAT, "name": spec.name, "start_year": spec.start_year, "years": spec.years}
        run = {name: getattr(self, name) for name in ("engine", "seed", "replicates", "events", "seconds")}
        found = {"times": runs.of().times, **runs.summary()}
        found |= {"decisive": self.decisive() if self.assumptions.tried else None, "warnings": runs.warnings}
        vortex = {"vortex": runs.vortex.summary()} if runs.vortex else {}
        return jsonable({**about, "parameters": self.scenario.parameters, **run, **found, **vortex})

    def risk(self, species: str | None = None) -> "pd.DataFrame":
        """A row for each species, or for one; and for each zone if there are several."""
        from experiments.ensembles.tables import risk_table

        return risk_table(self.runs, self.scenario.species if species is None else [self.runs.of(species).species])

    def over_time(self, species: str | None = None, zone: str | None = None) -> "pd.DataFrame":
        """Numbers and extinction at each census, for the first species unless another is named."""
        from experiments.ensembles.tables import time_table

        return time_table(self.runs.of(species, zone))

    def deaths(self) -> "pd.DataFrame":
        """Mean deaths in a replicate, by species and cause. `per_year` is over the years in which the cause applies
        and the species is present."""
        from experiments.ensembles.tables import deaths_table

        return deaths_table(self.runs)

    def trajectories(self) -> "pd.DataFrame":
        """Every replicate's counts and variables at every census. This table grows with the replicates."""
        import pyarrow as pa

        from experiments.ensembles.tables import trajectory_table

        return pa.concat_tables(trajectory_table(self.scenario, chunk) for chunk in self.runs.chunks()).to_pandas()

    def animals(self) -> "pd.DataFrame":
        """A row for each animal of the runs that were followed: `simulate(..., animals=N)`."""
        return self._lives(0)

    def animal_events(self) -> "pd.DataFrame":
        """A row for each move of those animals, and each change of stage, status or state."""
        return self._lives(1)

    def _lives(self, which: int) -> "pd.DataFrame":
        import pyarrow as pa

        from experiments.ensembles.lives import life_tables

        if not self.runs.jobs[0].recording.follows:
            raise ScenarioError("no run was followed animal by animal. Ask for the first N with animals=N.")
        return pa.concat_tables(tables[which] for tables in life_tables(self.runs)).to_pandas()

    def plot(self, species: str | None = None, zone: str | None = None) -> "Figure":
        """A fan chart of numbers, with any censuses on it."""
        return self.report.fan_chart([self.runs.of(species, zone)])

    def plot_extinction(self) -> "Figure":
        """The share of replicates that have died out by each census, for every species."""
        return self.report.extinction_chart(self.runs, self.scenario.species)

    def write_data(self, folder: Path) -> None:
        from experiments.ensembles.saving import write_run

        super().write_data(folder)
        write_run(self.runs, folder)
