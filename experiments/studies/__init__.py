"""One study a paper. Each module's `run()` redraws the paper's figures and checks its claims, and its
`RISK_EXPERIMENT` says which risks of extinction to measure."""

from dataclasses import replace
from types import ModuleType

from abm.errors import ScenarioError, suggest
from experiments.runner import Runner
from experiments.studies import calf_predation, food_web, stage_class, territory, translocation
from experiments.studies.claims import Study
from experiments.studies.risk_experiments import measure
from experiments.studies.risk_section import add_plane, add_section, overview

STUDIES: dict[str, ModuleType] = {
    module.RISK_EXPERIMENT.counterpart: module
    for module in (territory, translocation, food_web, calf_predation, stage_class)
}


def find_study(name: str) -> ModuleType:
    if name not in STUDIES:
        raise ScenarioError(f"There is no study '{name}'. {suggest(name, STUDIES)}")
    return STUDIES[name]


def run_study(module: ModuleType, runner: Runner, replicates: int | None = None, seed: int = 1) -> Study:
    """Both halves of a study: the equations, then the animals."""
    study, risks = module.run(), measure(module.RISK_EXPERIMENT, runner, replicates, seed)
    add_section(study.page, module.RISK_EXPERIMENT, risks, seed)
    findings = overview(module.RISK_EXPERIMENT, risks) + add_plane(
        study.page, module.RISK_EXPERIMENT, runner, replicates, seed
    )
    return replace(study, risks=risks, findings=findings)
