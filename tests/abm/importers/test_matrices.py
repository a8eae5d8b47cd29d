"""Projection matrices, against Crouse, Crowder and Caswell's loggerhead turtles."""

import numpy as np
import pytest
from support import Runs, Z
from support.formats import TABLES, save_table

import abm
import experiments
from abm.checks import warnings

STAGES = ["eggs", "small juveniles", "large juveniles", "subadults", "novice", "remigrants", "mature"]
SURVIVAL = np.diag([0, 0.7370, 0.6610, 0.6907, 0, 0, 0.8089]) + np.diag(
    [0.6747, 0.0486, 0.0147, 0.0518, 0.8091, 0.8091], -1
)
EGGS = np.outer(np.eye(7)[0], [0, 0, 0, 0, 127, 4, 80])


def written(path, matrix, stages=STAGES):
    return save_table(path, [["", *stages], *([name, *row] for name, row in zip(stages, matrix.tolist(), strict=True))])


def imported(source, **keys):
    return abm.load(abm.import_model(source, source.with_suffix(".toml"), overwrite=True, **keys).scenario)


@pytest.mark.parametrize("kind", TABLES)
def test_the_loggerheads_lambda_and_stable_stages(tmp_path, kind):
    park = imported(written(tmp_path / f"turtle.{kind}", SURVIVAL + EGGS))
    assert np.exp(abm.growth(park, "animal").rate) == pytest.approx(0.945031, abs=1e-6)


def test_analyze_gives_the_eigenvectors_and_elasticities(tmp_path):
    matrix = SURVIVAL + EGGS
    found = experiments.analyze(imported(written(tmp_path / "turtle.csv", matrix))).summary()["matrix"]
    assert found["lambda"] == pytest.approx(0.945031, abs=1e-6)
    np.testing.assert_allclose(found["stable_distribution"][:3], [0.207, 0.670, 0.115], atol=5e-4)
    np.testing.assert_allclose(
        found["reproductive_values"] @ matrix, found["lambda"] * np.array(found["reproductive_values"])
    )
    for place in zip(*np.nonzero(matrix), strict=True):
        nudged = matrix.copy()
        nudged[place] *= 1 + 1e-6
        slope = (np.linalg.eigvals(nudged).real.max() / found["lambda"] - 1) / 1e-6
        assert np.array(found["elasticities"])[place] == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize(("engine", "founders", "replicates"), [("fast", 10_000, 1000), ("mesa", 3000, 12)])
def test_the_mean_follows_the_matrixs_powers(tmp_path, engine, founders, replicates):
    park = imported(written(tmp_path / "turtle.csv", SURVIVAL + EGGS)).with_parameters(founders=founders).with_years(8)
    counts = Runs(park, engine, replicates).counts[..., : 7 if engine == "fast" else 4]
    start = np.array(list(abm.mean_field(park).initial.values()))
    for year in (1, 8):
        expected = (np.linalg.matrix_power(SURVIVAL + EGGS, year) @ start)[: counts.shape[2]]
        error = np.maximum(counts[:, year].std(axis=0, ddof=1), expected**0.5 / 2) / replicates**0.5
        assert (np.abs(counts[:, year].mean(axis=0) - expected) < Z * error).all()


def test_survival_and_fecundity_may_come_apart(tmp_path):
    """Adults shrink back into the first stage, and bear young into the second."""
    survival, young, stages = np.array([[0.2, 0.1], [0.5, 0.8]]), np.array([[0, 0], [0, 0.6]]), ["1", "2"]
    with pytest.raises(abm.ScenarioError, match="column '2' has a survival of 1.4"):
        imported(written(tmp_path / "a.csv", survival + young, stages))
    park = imported(written(tmp_path / "u.csv", survival, stages), fecundity=written(tmp_path / "f.csv", young, stages))
    assert experiments.analyze(park).summary()["matrix"]["lambda"] == pytest.approx(
        np.linalg.eigvals(survival + young).max()
    )
    assert experiments.simulate(park, replicates=20, years=1).deaths()["deaths"].sum() < 0.15 * 10_000


def test_exponents_and_headings_in_capitals(tmp_path):
    (tmp_path / "m.csv").write_text(",YOUNG,OLD\nyoung,0E+00,1.2E+02\nold,5e-03,0.5\n")
    values = imported(tmp_path / "m.csv").parameters
    assert (values["young_from_old"], values["young_to_old"]) == (120, 0.005)


@pytest.mark.parametrize(("first", "meaning"), [("0,3", "staying"), ("1,3", "fecundity")])
def test_an_ambiguous_entry_is_named(tmp_path, first, meaning):
    (tmp_path / "m.csv").write_text(f";young;old\nyoung;{first};2\nold;0,5;\n")
    (note,) = (line for line in abm.import_model(tmp_path / "m.csv", tmp_path / "m.toml").notes if "ambiguous" in line)
    assert meaning in note and abm.load(tmp_path / "m.toml").parameters["young_to_old"] == 0.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",a,b\na,0,2\nc,0.5,0", "the same stages"),
        (",a,b\na,0,x\nb,0.5,0", "row 'a', column 'b'"),
        (",a,b\na,0,-2\nb,0.5,0", "0 or more"),
        (",a,b\na,0,2,1\nb,0.5,0", "more entries"),
        ("0,2\n0.5,0", "first row and its first column"),
    ],
)
def test_what_is_no_matrix_is_refused(tmp_path, text, cause):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(abm.ScenarioError, match=cause):
        imported(tmp_path / "m.csv")


@pytest.mark.parametrize("stages", [["बच्चा", "वयस्क"], ["age<2", "age>=2"], [f"{n} long name " * 4 for n in "ab"]])
def test_any_names_of_stages_import(tmp_path, stages):
    (tmp_path / "m.csv").write_text(f",{stages[0]},{stages[1]}\n{stages[0]},0,0.5\n{stages[1]},0.4,0.8\n", "utf-8")
    park = abm.load(abm.import_model(tmp_path / "m.csv", tmp_path / "m.toml").scenario)
    assert abm.growth(park, "animal").rate == pytest.approx(0, abs=1e-6)  # The matrix has the eigenvalue 1.
    assert park.plan.compartments.values("stage") == stages or not stages[0].startswith("ब")
    assert not warnings(park)
