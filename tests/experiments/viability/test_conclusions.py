"""What the reports of `run` and `sweep` conclude, and how they put it."""

import re
from math import exp

import pytest
from support import Z, rule, scenario
from support.reports import answer_of, saved_text

import abm
import experiments
from abm.checks import trial
from abm.scenario import FOLDER
from experiments.measures import chance
from experiments.output.methods import methods


def sites(count):
    return {"zones": {f"s{place}": {"area_km2": 4} for place in range(count)}}


def simulate(park, replicates=200, **keys):
    return experiments.simulate(park, replicates=replicates, workers=1, **keys)


@pytest.mark.parametrize("fails", [30, 79])
def test_later_years_cannot_change_the_generation_time_or_criterion_e(fails):
    def found(year):
        births = rule("birth", from_age=5, rate=f"0.15 - 0.14 * (year >= {year})")
        park = scenario({"a": {"initial": 40, "max_age": 50}}, births, rule("death", rate=0.12), years=80)
        own = simulate(park, 20).summary()["species"]["a"]
        return own["det_r"], own["generation_years"], [row["years"] for row in own["criterion_e"]]

    assert found(fails) == found(1000)


def test_det_r_is_that_of_the_projections_first_year():
    rules = rule("birth", rate="0.1 + 0.01 * elapsed"), rule("death", rate=0.05)
    park = scenario({"a": {"initial": 9}}, *rules, start_year=2000, projection_year=2010, years=30)
    assert abm.growth(park, "a").rate == pytest.approx(0.15)


@pytest.mark.parametrize("count", [9, 30])
def test_the_site_that_is_lost_is_the_finding_wherever_it_stands(count, tmp_path):
    last = f"s{count - 1}"
    rules = rule("poaching", "ibex", zone=last, rate="taken"), rule("death", "ibex", zone="s3", rate=0.1)
    species = {"ibex": {"initial": 20 * count, "genetics": {}}}
    park = scenario(species, *rules, years=6, landscape=sites(count), parameters={"taken": 5})
    run = simulate(park, 20)
    assert answer_of(run).finding[0].startswith(f"In the zone '{last}', the ibex die out in every run.")
    compared = experiments.compare(park, options={"guard": {"taken": 0}}, replicates=20, workers=1)
    assert (
        f"'{last}', the ibex die out in every run with 'no change', and in no run with 'guard'"
        in answer_of(compared).finding[0]
    )
    for result in (run, compared):
        zones = [
            table for table in result.report.tables(result) if len(table) == count and last in table.iloc[:, 0].values
        ]
        assert zones[0].iloc[:2, 0].tolist() == [last, "s3"] and " s0 " in saved_text(result, tmp_path)
    assert compared.summary()["options"][1]["difference"][f"ever_extinct.{last}"]["value"] == -1
    assert run.summary()["species"]["ibex"]["zones"]["s1"]["gene_diversity"][-1] == pytest.approx(1 - 1 / 40)


def test_a_sinks_own_growth_and_its_moves_are_given(tmp_path):
    rules = rule("birth", zone="s0", rate=0.04), rule("death", zone="s1", rate=0.08)
    move = rule("translocation", zone="s0", to="s1", number=24, clock="yearly")
    run = simulate(
        scenario(
            {"a": {"initial": {"s0": 600, "s1": 100}}}, *rules, move, years=10, start_year=2030, landscape=sites(2)
        )
    )
    source, sink = run.summary()["species"]["a"]["zones"].values()
    for zone, rate in ((source, 0.04), (sink, -0.08)):
        # The mean of a logarithm lies below that of the ratio by half its variance.
        mean, sd = zone["own_r"].values()
        assert mean + sd**2 / 2 == pytest.approx(rate, abs=Z * sd / 2000**0.5)
    assert sink["stoch_r"]["mean"] > 0.05 and abs(source["stoch_r"]["mean"]) < 0.005
    assert (source["moved_in"], source["moved_out"], sink["moved_in"], sink["moved_out"]) == (0, 240, 240, 0)
    assert "In the zone 's1', deaths outnumber births" in saved_text(run, tmp_path)
    tallies = experiments.open_results(tmp_path / "out").tables["tallies"].set_index(["zone", "year"])
    for name, zone in (("s0", source), ("s1", sink)):
        own = tallies.loc[name]
        change = own["births"] - own["deaths"] + own["moved_in"] - own["moved_out"]
        assert (zone["mean"][0] + change.cumsum()).tolist() == pytest.approx(zone["mean"][1:])
    first = tallies.loc[("s1", 2030), "deaths: natural causes"]
    assert first == pytest.approx(124 * (1 - exp(-0.08)), abs=Z * (9 / 200) ** 0.5)


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("-log(1 - m) * 2", "36.0% (from the hazard"),
        ("-log(1 - m) * half", "10.6% (from the hazard"),
        ("-log(1 - m) * bad", "36.0% (from the hazard '-log(1 - m) * bad') in an average year"),
        ("-log(1 - m) * usual", "20.0% (m) in an average year, and varies with usual"),
        ("-log(1 - m) + 0.1", "27.6%"),
    ],
)
def test_the_methods_give_the_mortality_of_the_whole_formula(rate, words):
    environment = {"bad": {"mean": 2, "sd": 0.1}, "usual": {"sd": 0.1}}
    park = scenario(
        {"a": {"initial": 9}}, rule("death", rate=rate), parameters={"m": 0.2, "half": 0.5}, environment=environment
    )
    assert f"Yearly mortality is {words}" in methods(park)[1][0]


@pytest.mark.parametrize("seed", range(3))
def test_a_limit_is_open_where_nothing_is_shown_safe_and_every_point_is_shown(seed, tmp_path):
    park = scenario({"a": {"initial": 6}}, rule("death", rate="d"), years=5, parameters={"d": 0})
    result = experiments.sweep(
        park, {"d": [0, 0.5, 1]}, target=0.1, replicates=20, seed=seed, bifurcations=False, workers=1
    )
    (limit,), added = result.summary()["limits"], [one["parameters"]["d"] for one in result.summary()["added_points"]]
    assert limit["safe"] is limit["value"] is None and (1 - exp(-5 * limit["unsafe"])) ** 6 > 0.1
    assert "limit is not known" in answer_of(result).finding[0] and "at least 36" in answer_of(result).finding[0]
    risks = result.plot().axes[0]
    assert added and risks.get_lines()[0].get_xdata().tolist() == sorted([0, 0.5, 1, *added]) == sorted(
        result.table()["d"]
    )
    assert "<" in [line.get_marker() for line in risks.get_lines()]
    assert result.report.tables(result)[0]["d"].tolist() == sorted(result.table()["d"])


def test_a_sweeps_target_is_not_met_by_restocking_at_the_end():
    release = rule("supplementation", None, who="a", number=50, at=9.9)
    park = scenario({"a": {"initial": 6}}, rule("death", rate="d"), release, years=10, parameters={"d": 0})
    (limit,) = experiments.sweep(
        park, {"d": [0, 1]}, target=0.1, replicates=400, bifurcations=False, workers=1
    ).summary()["limits"]
    assert (1 - exp(-9 * limit["safe"])) ** 6 < 0.1 < (1 - exp(-9 * limit["unsafe"])) ** 6


def test_a_rule_that_an_option_turns_on_is_not_idle():
    park = abm.load(FOLDER / "template.toml")
    assert trial(park).warnings == [] and "releases" in trial(park._changed(options={})).warnings[0]


@pytest.mark.slow
def test_kazirangas_report_reads_rightly_after_ten_runs(tmp_path):
    text = saved_text(simulate(abm.load("kaziranga").with_years(60), 10), tmp_path)
    assert "The same for" not in text and "The number on each date is taken from the series 'poached'" in text
    assert "too close to call" not in text and "too few runs to say" in text
    assert not re.search(r"\(Ne\)[^A-Z]*\d of \d", text) and "swamp deer" in text


def test_the_finding_comes_before_warnings_and_those_of_a_kind_are_one_line(command, tmp_path):
    lines = ['format = 1\nname = "Twelve"\nyears = 2\n[species.a]\ninitial = 120\n[landscape.zones]']
    lines += [f"s{place} = {{ area_km2 = 4 }}" for place in range(12)]
    pairs = [(a, b) for a in range(12) for b in range(12) if a != b]
    for a, b in pairs:
        lines.append('[[rules]]\nkind = "translocation"\nspecies = "a"\nclock = "yearly"')
        lines.append(f'zone = "s{a}"\nto = "s{b}"\nnumber = "a.s{a} > 50"')
    (tmp_path / "twelve.toml").write_text("\n".join(lines))
    status, output, errors = command("run", tmp_path / "twelve.toml", "--replicates", 3, "--workers", 1, "--quiet")
    assert status == 0 and output.splitlines()[2].startswith("The risk that the as die out")
    in_turn, idle = errors.splitlines()
    assert "together = true" in in_turn and "The like holds" in in_turn
    assert "never fired" in idle and "rules[2, 3, 4" in idle


@pytest.mark.parametrize(
    ("estimate", "words"),
    [
        ((0.53, 0.48, 0.58), "53% (48% to 58%)"),
        ((0.0, 0.0, 0.0362), "under 4%"),
        ((1.0, 0.9963, 1.0), "over 99.6%"),
        ((0.999, 0.9944, 0.99997), "99.9% (99.4% to 99.997%)"),
        ((0.000121, 0.000118, 0.000124), "0.0121% (0.0118% to 0.0124%)"),
        ((1.2e-6, 1.1e-6, 1.34e-6), "1.2e-06 (1.1e-06 to 1.3e-06)"),
    ],
)
def test_a_risk_is_rounded_to_what_the_runs_can_tell(estimate, words):
    assert chance(*estimate) == words
