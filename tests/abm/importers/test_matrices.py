"""Projection matrices, against Crouse, Crowder and Caswell's loggerhead turtles."""

import json
import re

import numpy as np
import pytest
from support import Runs, Z, assert_mean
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


@pytest.mark.slow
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
        ("0,2\n0.5,0\n0,1\n1,0", "a square of numbers"),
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


SQUARE = np.array([[0, 0, 1.2], [0.25, 0.1, 0], [0, 0.5, 0.7]])
PRINTED = {
    "commas": "0,0,1.2\n0.25,0.1,0\n0,0.5,0.7",
    "semicolons": "0;0;1,2\n0,25;0,1;0\n0;0,5;0,7",
    "spaces": "0    0   1.2\n0.25 0.1 0\n0    0.5 0.7",
    "tabs with gaps": "\t\t1.2\n0.25\t0.1\t\n\t0.5\t0.7",
    "headings only": "V1,V2,V3\n0,0,1.2\n0.25,0.1,0\n0,0.5,0.7",
    "row names only": "a,0,0,1.2\nb,0.25,0.1,0\nc,0,0.5,0.7",
    "database": '"","A1","A2","A3"\n"1",0,0,1.2\n"2",0.25,0.1,0\n"3",0,0.5,0.7',
    "R": "     [,1] [,2] [,3]\n[1,] 0.00  0.0  1.2\n[2,] 0.25  0.1  0.0\n[3,] 0.00  0.5  0.7",
    "R, wrapped": "  [,1] [,2]\n[1,] 0 0\n[2,] .25 .1\n[3,] 0 .5\n  [,3]\n[1,] 1.2\n[2,] 0\n[3,] .7",
    "R, named": "     egg juv adult\negg  0.00 0.0   1.2\njuv  0.25 0.1   0.0\nadult 0.00 0.5   0.7",
    "R, by row": "A <- matrix(c(0, 0, 1.2, 0.25, 0.1, 0, 0, 0.5, 0.7), nrow = 3, byrow = TRUE)",
    "R, dput": "structure(c(0, 0.25, 0, 0, 0.1, 0.5, 1.2, 0, 0.7), dim = c(3L, 3L))",
    "MATLAB": "A = [0 0 1.2; 0.25 0.1 0; 0 0.5 0.7];",
    "MATLAB, shown": "A =\n\n  1.0e-01 *\n\n  0 0 12\n  2.5 1 0\n  0 5 7\n",
    "MATLAB, turned": "A = [0 0.25 0; 0 0.1 0.5; 1.2 0 0.7]';",
    "R, by column": "cbind(c(0, 0.25, 0), c(0, 0.1, 0.5), c(1.2, 0, 0.7))",
    "NumPy": "array([[0. , 0. , 1.2],\n [0.25, 0.1, 0. ],\n [0. , 0.5, 0.7]])",
    "COMADRE": "[0 0 1.2 0.25 0.1 0 0 0.5 0.7]",
}


def entry_from_first_to_second(park):
    first, second, *_ = park.plan.compartments.values("stage")
    return park.parameters[f"{first}_to_{second}"]


@pytest.mark.parametrize("form", PRINTED)
def test_a_matrix_as_other_programs_write_it(tmp_path, form):
    (tmp_path / "m.txt").write_text(PRINTED[form])
    park = imported(tmp_path / "m.txt")
    assert np.exp(abm.growth(park, "animal").rate) == pytest.approx(np.linalg.eigvals(SQUARE).real.max(), abs=1e-6)
    assert entry_from_first_to_second(park) == 0.25


@pytest.mark.parametrize("step", [5, 0.5, 0.0833, 0.0027])
def test_a_step_that_is_no_year(tmp_path, step):
    source, growth = written(tmp_path / "turtle.csv", SURVIVAL + EGGS), 0.945031
    yearly, park = abm.growth(imported(source), "animal"), imported(source, step_years=step)
    found, life = experiments.analyze(park).summary()["matrix"], abm.growth(park, "animal")
    assert found["lambda"] == pytest.approx(growth, abs=1e-6)
    assert np.log(found["yearly_lambda"]) == pytest.approx(np.log(growth) / step, rel=1e-4) == life.rate
    assert life.generation_years == pytest.approx(step * yearly.generation_years, rel=1e-4)
    assert_mean(Runs(park.with_years(12 * step), "fast", 300).count("animal"), 10_000 * growth**12, power=0.05)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (",old,egg,young\negg,0.4,0,0\nyoung,0,0.45,0\nold,0.82,0,0.75", "different orders.*run egg, young, old"),
        (",egg,young,old\nold,0,0.75,0.82\negg,0,0,0.4\nyoung,0.45,0,0", "different orders.*run egg, young, old"),
        (",0-4,5-9,10+\n0-4,0,0.3,0.6\n5-9,0.8,0,0\n10+,0,0.9,0.7", "--step-years 5"),
        (",a,b,c\na,0,0.25,0\nb,0,0.6,0.13\nc,0.95,0,0.85", "transposed"),
        (",f,m,cow,bull\nf,0,0,0.08,0\nm,0,0,0.08,0\ncow,0.85,0,0.91,0\nbull,0,0.8,0,0.9", "'m' looks like fecundity"),
        (",a,b\na,0,0\nb,0.66,0.97", "no fecundity"),
    ],
)
def test_a_matrix_that_is_not_what_it_seems_is_named(tmp_path, text, warning):
    (tmp_path / "m.csv").write_text(text)
    (line,) = abm.import_model(tmp_path / "m.csv", tmp_path / "m.toml").left_out
    assert re.search(warning, line)


@pytest.mark.parametrize("last", [0.97, 0])
def test_a_matrix_with_no_fecundity_is_analysed(tmp_path, last):
    (tmp_path / "m.csv").write_text(f"0,0,0\n0.66,0,0\n0,0.71,{last}")
    result = experiments.analyze(imported(tmp_path / "m.csv"))
    result.save(tmp_path / "out")
    assert result.summary()["matrix"]["lambda"] == pytest.approx(last, abs=1e-6)


@pytest.mark.slow
def test_real_matrices_have_their_lambda_or_are_at_fault(outside, tmp_path):
    for one in json.loads((outside / "matrices" / "comadre.json").read_text("utf-8"))[::5]:
        survival, young = (np.array(one[key], float) for key in "UF")
        paths = [written(tmp_path / f"{n}.csv", x, one["stages"]) for n, x in enumerate((survival, young))]
        keys = {"fecundity": paths[1], "step_years": one["interval_years"]}
        if survival.sum(axis=0).max() <= 1 + 1e-9 and np.isfinite(young).all():
            found = experiments.analyze(imported(paths[0], **keys)).summary()["matrix"]["lambda"]
            assert found == pytest.approx(np.linalg.eigvals(survival + young).real.max(), abs=1e-6)
        else:
            with pytest.raises(abm.ScenarioError, match="survival of|not a number"):
                imported(paths[0], **keys)
