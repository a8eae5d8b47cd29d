"""The studies' verdicts, and the two commands."""

import json
import subprocess
import sys

import pytest
from support.digits import assert_digits

from deterministic import model, trajectory
from experiments.analysis import analyze
from experiments.studies import STUDIES, calf_predation, chitwan_fit, food_web, stage_class, territory, translocation
from experiments.studies.claims import DIFFERS, Claims


def rhinosim(*arguments):
    command = [sys.executable, "-c", "from experiments.cli import main; main()", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    ("computed", "verdict"), [(12.154, "holds"), (12.14, "within 1%"), (12.4, "differs"), (float("nan"), "differs")]
)
def test_a_verdict_follows_from_the_numbers(computed, verdict):
    claims = Claims()
    claims.numbers("a claim", "12.15", computed)
    assert claims.rows[0].verdict == verdict


ERRATA = {
    territory: ["sign of A0", "Capacities (3)"],
    translocation: ["at r = 0.01", "(the text)", "r < mu", "a2", "a1", "printed cubic", "whenever R1 < 1"],
    food_web: ["number of non-negative", "FP3, from its formula", "FP3 is an equilibrium", "Lyapunov"],
    calf_predation: ["above the Hopf", "necessary", "(13b)", "Omega_1", "always a saddle", "Condition (18)"],
}


@pytest.mark.slow
@pytest.mark.parametrize("study", ERRATA, ids=lambda study: study.__name__)
def test_just_the_known_errata_differ(study):
    differing = [row.claim for row in study.claims().rows if row.verdict == DIFFERS]
    for words, claim in zip(ERRATA[study], differing, strict=True):
        assert words in claim


@pytest.mark.parametrize("system", stage_class.READINGS.values(), ids=stage_class.READINGS)
def test_sparing_rhinos_changes_nothing_earlier(system):
    actual, spared = chitwan_fit.project(system), chitwan_fit.project(system, 1998)
    assert actual[1983] == pytest.approx(trajectory(system, [1972, 1983])[-1].sum())
    assert (spared - actual).loc[:1997].abs().max() == 0
    assert spared[1998] - actual[1998] == pytest.approx(chitwan_fit.removals().loc[1998, "poached"])


def test_an_analysis_reports_its_cycle():
    summary = analyze(model("calf-predation").with_parameters(a=25)).summary()
    assert not any(point["stable"] for point in summary["equilibria"])
    assert_digits([summary["cycle"]["low"][0], summary["cycle"]["high"][0]], "0.397, 4.574")


def test_an_analysis_says_when_the_path_turns_negative():
    notes = analyze(model("translocation").with_parameters(u=0.09, beta=0.0002, K2=700)).notes
    assert any("C is below zero" in note for note in notes)


@pytest.mark.slow
def test_analyze_finds_both_hopf_points_and_the_tigers_loss(tmp_path):
    done = rhinosim("analyze", "calf-predation", "--scan", "P=0:36", "--json", "--out", tmp_path / "out")
    found = json.loads(done.stdout)["bifurcations"]
    assert [point["kind"] for point in found] == ["hopf", "hopf", "transcritical"]
    assert_digits([point["value"] for point in found], "12.140523, 26.456734, 34.366667")
    figures = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    assert figures == {"bifurcation-diagram", "phase-portrait", "time-series"}


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_study_writes_its_report(name, tmp_path):
    done = rhinosim("study", name, "--out", tmp_path, "--json", "--replicates", 4, "--workers", 1)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)["studies"][name]
    assert any(row["verdict"] == "holds" for row in summary["claims"])
    varied_parameters = {varied.parameter for varied in STUDIES[name].RISK_EXPERIMENT.varied_parameters}
    assert {(row["parameter"], row["replicates"]) for row in summary["risks"]} == {
        (varied, 4) for varied in varied_parameters
    }
    assert {path.stem for path in tmp_path.glob("*/figures/risk-*")} == {
        f"risk-{varied}" for varied in varied_parameters
    }
    figures = list((tmp_path / name / "figures").glob("*.png"))
    assert (tmp_path / name / "report.html").read_text(encoding="utf-8").count("<img") == len(figures) >= 3


@pytest.mark.slow
def test_an_unknown_study_is_bad_input(tmp_path):
    done = rhinosim("study", "teritory", "--out", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert "territory" in done.stderr
