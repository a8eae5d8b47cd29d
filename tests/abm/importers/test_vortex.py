"""Vortex projects, against age classes worked out by hand and against Vortex's own outputs."""

import csv
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from support import Runs, assert_mean
from support.vortex import STEPS, scenario_of, several, with_dispersal, write_project

import abm
import experiments
from abm.checks import warnings

ENGINES = ["fast", "mesa"]
BENCHMARK = Path(__file__).parents[3] / "benchmarks" / "vortex.py"
SURVIVAL = np.array([0.7, 0.8, 0.9, 0.9, 0.9, 0.9, 0])
START = {
    "StableAgeDistribution": "Specified",
    "InitialPopulationSize": {"FemalesAge@age=2": 100, "MalesAge@age=1": 40, "MalesAge@age=5": 60},
}
HARVEST = {"Harvest": True, "StartYear": 2, "EndYear": 3, "Interval": 1, "FemalesAge@age=2": 10, "MalesAge@age=1": 5}


@pytest.fixture
def imported(tmp_path):
    def load(*scenarios, keys=(), european=None, **changes):
        source = write_project(tmp_path / "project.xml", *(scenarios or [scenario_of(**changes)]), european=european)
        found = abm.import_model(source, tmp_path / "new.toml", overwrite=True, **dict(keys))
        return abm.load(found.scenario), " ".join(found.left_out)

    return load


def measures(park, replicates=1, **options):
    return experiments.simulate(park, replicates=replicates, workers=1, **options).summary()["vortex"]


def by_hand(steps, years, harvest=False, supplement=False, spared=1.0, delayed=False):
    """The mean number at the end, from counts by sex and age."""
    counts = np.zeros((2, 8))
    counts[0, 2], counts[1, 1], counts[1, 5] = 100, 40, 60
    for year in range(1, years + 1):
        for step in steps:
            if step == "Breed":
                counts[:, 0] += counts[0, 2:7].sum() * 0.6 * 1.5 / 2 * (1 if delayed else SURVIVAL[0] * spared)
            elif step == "Mortality":
                counts[:, 1:7] *= np.append(SURVIVAL[1:6], 0.9) * spared
                counts[:, 0] *= SURVIVAL[0] * spared if delayed else 1
            elif step == "Age":
                counts = np.roll(counts, 1, axis=1) * (np.arange(8) < 7)
            elif step == "Harvest" and harvest and 2 <= year <= 3:
                counts[0, 2:] *= 1 - 10 / counts[0, 2:].sum()
                counts[1, 1] -= 5
            elif step == "Supplement" and supplement and year in (1, 3):
                counts[0, 2] += 20
    return counts.sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    "steps",
    [
        STEPS,
        ("EV", "Harvest", "Supplement", "Breed", "Mortality", "Age", "rCalc", "Ktruncation", "Census"),
        ("EV", "Mortality", "Breed", "Age", "Supplement", "rCalc", "Harvest", "Ktruncation", "Census"),
        ("EV", "Mortality", "Age", "Harvest", "Supplement", "Breed", "rCalc", "Census"),
        ("EV", "Breed", "Mortality", "Harvest", "Supplement", "Breed", "Age", "rCalc", "Census"),
        ("EV", "Breed", "Mortality", "Age", "Harvest", "Supplement", "Breed", "Mortality", "rCalc", "Census"),
    ],
)
@pytest.mark.parametrize("delayed", [False, True])
def test_the_year_in_any_order(imported, steps, delayed):
    supplement = {"Supplement": True, "StartYear": 1, "EndYear": 4, "Interval": 2, "FemalesAge@age=2": 20}
    park, _ = imported(
        steps=steps, Settings={"delayMort0": delayed}, Harvest=HARVEST, Supplementation=supplement, **START
    )
    expected = by_hand(steps, 6, True, True, delayed=delayed)
    assert_mean(Runs(park.with_years(6), "fast", 1000).count("animal"), expected, power=0.02)


def test_a_catastrophe_multiplies_survival(imported):
    fire = {"Catastrophe/Label": "Fire!", "Catastrophe/Frequency": 50, "Catastrophe/SeverityMort": "0,8"}
    park, _ = imported(Catastrophes=fire, **START)
    assert_mean(Runs(park.with_years(3), "fast", 3000).count("animal"), by_hand(STEPS, 3, spared=0.9), power=0.02)


def euler_lotka(young):
    ages = np.arange(2, 7)
    return brentq(lambda r: (SURVIVAL.cumprod()[ages - 1] * young / 2 * np.exp(-r * ages)).sum() - 1, -2, 2)


@pytest.mark.parametrize(
    ("changes", "young"),
    [
        ({}, 0.9),
        ({"ReproductiveRates": {"EVBreed": 10}, "MortalityRates": {"EVFemaleMort@age=0": 10}}, 0.9),
        (
            {
                "ReproductiveSystem": {"maxBroods": 2},
                "ReproductiveRates": {"Brood@n=0": 20, "Brood@n=1": 30, "Brood@n=2": 50},
            },
            0.9 * 1.3,
        ),
        ({"ReproductiveSystem": {"UseNormal": True}, "ReproductiveRates": {"BroodMean": 1.2, "BroodSD": 1}}, 0.72),
        ({"ReproductiveRates": {"PercentBreed": "=IF(N>150 AND [K=100000];50-5^2;MIN(1;2))"}}, 0.375),
        (
            {
                "DensityDependence": {"DDRepro": True, "DDP0": 80, "DDPK": 40, "DDAllee": 50, "DDSlope": 2},
                "CarryingCapacity": {"K": 400},
            },
            1.5 * 0.7 * 0.8,
        ),
        (
            {
                "StateVariables": {"GSVar/Label": "Food", "GSVar/InitState": 3, "GSVar/TransState": "=GS1"},
                "ReproductiveRates": {"PercentBreed": "20*Food"},
            },
            0.9,
        ),
        (
            {
                "ReproductiveSystem": {"MaleLastBreedingAge": 3, "Monogamy": True},
                "Monopolization": {"PercentMales": 50},
            },
            0.9,
        ),
    ],
)
def test_det_r_solves_euler_and_lotka_at_the_starting_number(imported, changes, young):
    assert measures(imported(**changes)[0])["det_r"] == pytest.approx(euler_lotka(young), abs=2e-6)


@pytest.mark.slow
def test_growth_is_measured_before_the_ceiling_and_extinction_by_the_threshold(imported):
    settings = {"ExtDefFunc": True, "ExtDefN": 2000}
    changes = {"InitialPopulationSize": {"InitialN": 2100}, "ReproductiveRates": {"PercentBreed": 100}}
    park, _ = imported(Settings=settings, CarryingCapacity={"K": 2000}, **changes)
    ours = experiments.simulate(park, replicates=400).summary()
    found, own = ours["vortex"], ours["species"]["animal"]
    assert found["stoch_r"] == pytest.approx(euler_lotka(1.5), abs=0.002) and abs(own["stoch_r"]["mean"]) < 0.01
    assert found["pe"] == pytest.approx(0.5, abs=0.1) and own["extinction"]["p"] == 0 and found["n_extant"] > 2000
    assert ours["times"] == list(range(11))


def test_a_trend_in_k(imported):
    park, _ = imported(CarryingCapacity={"K": 200, "Ktrend": True, "Kyears": 5, "Kchange": -10})
    assert_mean(Runs(park, "fast", 300).count("animal", 4), 120)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"GeneticManagement": {"ImportStudbook": True}}, "ImportStudbook"),
        ({"steps": STEPS[1:]}, "order of steps"),
    ],
)
def test_what_would_change_the_model_is_refused_unless_forced(imported, tmp_path, changes, named):
    with pytest.raises(abm.ScenarioError, match=f"(?s){named}.*--force"):
        imported(**changes)
    assert not (tmp_path / "new.toml").exists() and named in imported(keys={"force": True}, **changes)[1]
    assert named in (tmp_path / "new.toml").read_text("utf-8").partition("format = 1")[0]


@pytest.mark.parametrize("formula", ["=50+DAM(A)", "=PS9", "=SRAND(N)"])
def test_what_cannot_be_translated_is_never_made_a_number(imported, formula):
    with pytest.raises(abm.ScenarioError, match="FemaleMort.*cannot be translated"):
        imported(keys={"force": True}, MortalityRates={"FemaleMort@age=0": formula})


@pytest.mark.parametrize(
    ("text", "european", "capacity"),
    [
        ("3,500", False, 3500),
        ("3,500", True, 3.5),
        ("3,500", None, None),
        ("12,5", None, 12.5),
        ("12,5", False, None),
        ("=MIN(450,700)", False, 450),
        ("=MIN(450,5;700)", True, 450.5),
        ("=MIN(1,450;2,700)", False, 1450),
        ("=MIN(1,450,700)", False, None),
    ],
)
def test_commas(imported, text, european, capacity):
    if capacity is None:
        with pytest.raises(abm.ScenarioError, match="the comma in"):
            imported(european=european, CarryingCapacity={"K": text})
    else:
        assert imported(european=european, CarryingCapacity={"K": text})[0].parameters["K"] == capacity


@pytest.mark.parametrize("percent", [0, 100])
def test_a_certain_fate_may_have_a_standard_deviation(imported, percent):
    deaths = {f"{x}{sex}Mort@age=2": y for sex in ("Female", "Male") for x, y in (("", percent), ("EV", 5))}
    park, _ = imported(MortalityRates=deaths, ReproductiveRates={"PercentBreed": 0}, **START)
    assert set(Runs(park, "fast", 20).count("animal.female", 1)) == {100 - percent}


def test_stoch_r_leaves_out_the_year_of_extinction(imported):
    park, _ = imported(InitialPopulationSize={"InitialN": 12}, ReproductiveRates={"PercentBreed": 10})
    result = experiments.simulate(park, replicates=200)
    runs = result.trajectories()
    sizes, females = (runs[name].to_numpy().reshape(200, -1) for name in ("animal", "animal.female"))
    extant = (females > 0) & (females < sizes)
    both = extant[:, 1:] & extant[:, :-1]
    assert result.summary()["vortex"]["stoch_r"] == pytest.approx(
        np.log(sizes[:, 1:][both] / sizes[:, :-1][both]).mean()
    )


BARREN = {"ReproductiveRates": {"PercentBreed": 0}, "ReproductiveSystem": {"MaximumAge": 50}}
BARREN |= {"StableAgeDistribution": "Specified", "InitialPopulationSize": {"FemalesAge@age=2": 1000}}


def variable(tag, first, later, born=None):
    keys = {f"{tag}/InitState": first, f"{tag}/TransState": later} | ({f"{tag}/BirthState": born} if born else {})
    return {"PopStateVariables" if tag == "PSVar" else "StateVariables": keys}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "states", "survival"),
    [
        ("=GS1", variable("GSVar", 10, "=GS1+10"), 0.9 * 0.8 * 0.7),
        ("=PS1", variable("PSVar", 40, "=PS1/2"), 0.6 * 0.8 * 0.9),
        ("=IS1", variable("ISVar", "=100*(RAND<0.3)", "=IS1", "=0"), 0.7),
        ("=IS1", variable("ISVar", "=100*(RAND<0.3)", "=100*(RAND<0.3)"), 0.7**3),
        ("=IF(RAND<0.3;100;0)", {}, 0.7**3),
        ("=PS1", variable("PSVar", "=60*RAND", "=PS1"), (1 - 0.4**4) / 2.4),
        ("=PS1", variable("PSVar", "=60*RAND", "=60*RAND"), 0.7**3),
        ("=60*SRAND(R)", {}, (1 - 0.4**4) / 2.4),
        ("=60*SRAND(Y+100*R)", {}, 0.7**3),
        ("=PS1", variable("PSVar", 0, "=IMEAN1") | variable("ISVar", "=60*RAND", "=IS1"), 0.7),
    ],
)
def test_state_variables_and_random_numbers(imported, formula, states, survival):
    steps = (*STEPS[:-1], "GSUpdate", "PSUpdate", "ISUpdate", "Census")
    park, _ = imported(steps=steps, MortalityRates={"FemaleMort@age=2": formula}, **BARREN, **states)
    assert_mean(Runs(park.with_years(3), "fast", 400).count("animal"), 1000 * survival, power=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ENGINES)
def test_populations_have_their_own_rates_and_exchange_animals(imported, engine):
    harsh = {"MortalityRates": {"FemaleMort@age=2": "=25*P"}, "InitialPopulationSize": {"FemalesAge@age=2": 100}}
    moves = {(1, 1): 80, (1, 2): 20, (2, 1): 10}
    park, _ = imported(with_dispersal(several({}, harsh, **BARREN), moves, DispersalSurvival=50))
    runs = Runs(park.with_years(1), engine, 300 if engine == "fast" else 30)
    assert_mean(runs.count("animal.A"), 900 * 0.8 + 50 * 0.05, power=0.05)
    assert_mean(runs.count("animal.B"), 50 * 0.9 + 900 * 0.1, power=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(("scope", "together"), [("Global", 0.5), ("Local", 0.25)])
def test_a_catastrophe_is_local_or_global(imported, scope, together):
    fire = {"Catastrophe/Frequency": 50, "Catastrophe/SeverityMort": 0, "Catastrophe/GlobalLocal": scope}
    park, _ = imported(several({}, {}, Catastrophes=fire, **BARREN))
    assert_mean(Runs(park.with_years(1), "fast", 2000).count("animal") == 0, together, power=0.2)


def test_releases_come_from_a_last_population_that_is_not_in_the_total(imported):
    release = {"Supplement": True, "EndYear": 9, "Interval": 9, "FemalesAge@age=2": 100}
    wild = [{"Supplementation": release | {"StartYear": year}} for year in (1, 2)]
    option = {"Translocate": True, "TranslocationRelSurvival": 80}
    park, _ = imported(several(*wild, {}, Settings={"ExcludeLastPop": True}, TranslocateOption=option, **BARREN))
    found = measures(park.with_years(2), 400)
    sizes = {name: one["n_all"] for name, one in found["populations"].items()}
    assert sizes == pytest.approx({"A": 882, "B": 890, "C": 620}, abs=3)
    assert found["n_all"] == pytest.approx(sizes["A"] + sizes["B"])
    assert [rule.kind for rule in park.spec.rules].count("translocation") == 1


@pytest.mark.parametrize("later", ["=IS1", "=P"])
def test_a_migrant_remembers_where_it_was(imported, later):
    cull = {"Harvest": True, "FemalesAge@age=2": 5000, "IHarvCriteria": "=IS1=2"}
    project = several({}, {"Harvest": cull}, **BARREN, **variable("ISVar", "=P", later))
    park, _ = imported(with_dispersal(project, {(1, 2): 100}))
    assert_mean(Runs(park.with_years(1), "fast", 100).count("animal.B"), 900, power=0.02)


def test_a_variable_keeps_the_value_of_its_last_update_and_may_differ_in_kind_by_population(imported):
    cull = {"Harvest": True, "FemalesAge@age=2": "=PS1/2"}
    project = several(variable("PSVar", "=N", "=N"), variable("PSVar", 200, "=PS1"), Harvest=cull, **BARREN)
    runs = Runs(imported(project)[0].with_years(1), "fast", 100)
    assert_mean(runs.count("animal.A"), 900 - 500, power=0.05)
    assert_mean(runs.count("animal.B"), 900 - 100, power=0.05)


def test_a_scenario_that_changes_one_populations_number_is_an_option(imported):
    small = {"CarryingCapacity": {"K": 30}, "InitialPopulationSize": {"InitialN": 20}}
    scenarios = several({}, {}), several({}, small, Settings={"Name": "small"})
    park, _ = imported(*scenarios, keys={"scenario": "base", "options": True})
    assert park.spec.options == {"small": {"K.B": 30, "initial_number.B": 20}}
    assert (Runs(park.with_parameters(**park.spec.options["small"]), "fast", 2).count("animal", 0) == 220).all()


def test_each_population_has_the_det_r_that_it_would_have_alone(imported):
    steps = ("EV", "Breed", "Mortality", "Disperse", "Breed", "Age", "rCalc", "Census")
    project = several({}, {"ReproductiveRates": {"PercentBreed": 30}}, steps=steps)
    found = measures(imported(with_dispersal(project, {(1, 2): 30}))[0])["populations"]
    assert [one["det_r"] for one in found.values()] == pytest.approx([euler_lotka(0.9), euler_lotka(0.45)], abs=2e-6)


def test_every_scenario_of_the_pigeon_imports_and_runs(outside, tmp_path):
    source = outside / "vortex" / "pink_pigeon" / "Final_vortex_simulations.xml"
    for name in ("Scenario_2", "Sensitivity analysis", "Wild_Scenario", "Inbreeding_coeff", "%RLE"):
        found = abm.import_model(source, tmp_path / "p.toml", scenario=name, overwrite=True)
        park = abm.load(found.scenario)
        assert len(found.left_out) < 5 and len(park.spec.rules) <= 25 and not warnings(park)
        assert 200 < measures(park.with_years(2), 5)["n_all"] < 500


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_pigeons_scenarios(outside, number):
    """Within the usual share, or three standard errors of the difference if that is more. These margins are for
    1,000 runs: the late numbers are so skewed that fewer runs can understate their own error."""
    pigeon = runpy.run_path(str(BENCHMARK))["pigeon"]
    allowed = {"det-r": 1e-4, "PE": 0.02 if number == 3 else 0.07, "Median": 3, "Mean": 0.01}
    for one in pigeon(outside / "vortex" / "pink_pigeon", number, 1000, 1):
        kind = one.title.partition(" ")[0]
        margin = allowed.get(kind, one.theirs * (0.12 if kind == "SD" else 0.08))
        assert abs(one.ours - one.theirs) <= max(margin, 3 * one.error), one


def test_an_unknown_tag_is_named_and_a_users_text_stays_text(imported):
    park, left_out = imported(Settings={"Novelty": "x\nyears = 1", "Name": 'a "b"\n[c]'})
    assert "<Novelty>" in left_out and park.years == 10 and park.name == 'a "b"\n[c]'


@pytest.mark.parametrize("formula", ['=FILE("a.txt";1)', "=0*REVALN(1)"])
def test_files_and_r_are_never_called(imported, formula):
    with pytest.raises(abm.ScenarioError, match="reads a file or calls R"):
        imported(keys={"force": True}, ReproductiveRates={"PercentBreed": formula})


def test_entities_are_refused(tmp_path):
    (tmp_path / "p.xml").write_text(
        '<!DOCTYPE a [<!ENTITY b "c">]><VORTEXInputFile><Scenario>&b;</Scenario></VORTEXInputFile>'
    )
    with pytest.raises(abm.ScenarioError, match="document type"):
        abm.import_model(tmp_path / "p.xml", tmp_path / "p.toml")


@pytest.mark.slow
def test_other_scenarios_become_options(imported):
    changes = {
        "base": {},
        "cull": {"Harvest": HARVEST},
        "fence": {"CarryingCapacity": {"K": 150}},
        "odd": {"ReproductiveSystem": {"MaximumAge": 9}},
    }
    scenarios = [scenario_of(Settings={"Name": name}, **own) for name, own in changes.items()]
    with pytest.raises(abm.ScenarioError, match="base, cull, fence, odd.*--options"):
        imported(*scenarios)
    park, left_out = imported(*scenarios, keys={"scenario": "base", "options": True})
    assert list(park.spec.options) == ["cull", "fence"] and "'odd' differs" in left_out
    for name, values in ({"base": {}} | park.spec.options).items():
        alone = imported(*scenarios, keys={"scenario": name})[0]
        option, own = (Runs(one, "fast", 2000).count("animal") for one in (park.with_parameters(**values), alone))
        assert_mean(option - own + own.mean(), own.mean(), power=0.02)


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def test_the_bird_projects_match_their_det_r(outside, tmp_path):
    projects = sorted((outside / "vortex" / "birds").glob("*/*.xml"))
    assert len(projects) == 4
    for path in projects:
        found = abm.import_model(path, tmp_path / "bird.toml", overwrite=True)
        theirs = float(re.search(r" r = (\S+)", next(path.parent.glob("*.det")).read_text("utf-8"))[1])
        assert abm.growth(abm.load(found.scenario), "animal").rate == pytest.approx(theirs, abs=5e-5)
        assert "population-based" in " ".join(found.left_out) and "not known" not in " ".join(found.left_out)


@pytest.mark.slow
def test_det_r_matches_every_tabulated_run(outside, imported):
    rows = {(row["alpha"], row["last"], row["fmort"]): row for row in rows_of(outside / "vortex_pvabirds_runs.csv")}
    assert len(rows) > 50
    for (first, last, mortality), row in rows.items():
        system = {"FemaleBreedingAge": first, "MaleBreedingAge": first, "MaximumAge": last, "UseNormal": True}
        deaths = {
            f"{sex}Mort@age={age}": mortality.split("|")[0]
            for sex in ("Female", "Male")
            for age in range(int(first) + 1)
        }
        rates = {"PercentBreed": row["pb"], "BroodMean": row["bm"], "BroodSD": row["bsd"]}
        park, _ = imported(ReproductiveSystem=system, MortalityRates=deaths, ReproductiveRates=rates)
        assert abm.growth(park, "animal").rate == pytest.approx(float(row["det-r"]), abs=1e-4), row["dir"]


@pytest.mark.slow
def test_the_woylies_classic_runs(outside, tmp_path):
    """The project reports the mean inbreeding, which takes most of a run's time and acts on nothing. The many runs
    leave it out, once the same seed is seen to give the same measures without it."""
    folder, path = outside / "vortex" / "woylie", tmp_path / "woylie.toml"
    abm.import_model(folder / "Pacioni_et_al.xml", path, scenario="ST_Classic")
    whole, text = abm.load(path), path.read_text("utf-8")
    assert text.count("inbreeding / animal") == 1
    path.write_text(text.replace("inbreeding / animal", "0"), "utf-8")
    quicker = abm.load(path)
    assert measures(quicker, 3) == measures(whole, 3)
    found = runpy.run_path(str(BENCHMARK))["woylie"](quicker, folder, 30, 1)
    assert found["det-r, largest gap"] < 0.0002
    assert abs(found["stoch-r, mean z"]) < 0.5 and found["stoch-r, sd of z"] < 1.3
    assert found["SD(r), mean ratio"] == pytest.approx(1, abs=0.05)
    assert found["Loss of gene diversity, mean ratio"] == pytest.approx(1, abs=0.05)
    assert abs(found["Extinctions, Vortex"] - found["Extinctions, expected"]) <= 3 * found["Extinctions, sd"] + 0.5
