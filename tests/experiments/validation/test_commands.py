"""`rhinosim validate` and `rhinosim analyze` as a user meets them."""

import json

import pytest

QUICK = "--effort", 0.05, "--workers", 1


def test_a_rate_five_percent_wrong_fails_by_algebra_and_by_simulation(command, edited):
    wrong = edited("territory", 'rate = "mu_r + turnover"', 'rate = "1.05 * mu_r + turnover"')
    checks = "--check", "equations", "--check", "equilibrium"
    status, output, _ = command("validate", "territory", wrong, *checks, "--json", *QUICK)
    result = json.loads(output)
    assert (status, result["passed"]) == (1, False)
    assert [(check["scenario"], check["name"], check["passed"]) for check in result["checks"]] == [
        ("territory", "equations", True),
        ("territory", "equilibrium", True),
        (str(wrong), "equations", False),
        (str(wrong), "equilibrium", False),
    ]


def test_settings_reach_the_paper_too_and_are_reported(command):
    status, output, _ = command("validate", "territory", "--set", "C_r0=200", "--check", "return-rate", *QUICK)
    assert status == 0
    assert "C_r0 = 200 (published: 115)" in output


def test_a_users_scenario_gets_a_report_that_says_what_does_not_apply(command, hares, tmp_path):
    hares.write_text(hares.read_text().replace('"Hares"', '"<b>Hares</b>"'))
    checks = "--check", "equations", "--check", "escape", "--check", "radius"
    status, output, _ = command("validate", hares, *checks, "--out", tmp_path / "out", *QUICK)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text(encoding="utf-8"))
    assert status == 0
    assert "no [equations] table" in page and "has no [equations]" in output
    assert "&lt;b&gt;Hares" in page and "data:image/png" in page
    assert [one["name"] for one in summary["not_applicable"]] == ["equations", "radius"]
    (point,) = summary["checks"][0]["points"]
    assert point["rate"] == pytest.approx(0.3 - 0.1, abs=4 * point["standard_error"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["teritory"], "Did you mean 'territory'"),
        (["territory", "--check", "trajectroy"], "Did you mean 'trajectory'"),
        (["territory", "--effort", "0"], "effort must be"),
        (["territory", "--scan", "P=1:2"], "no parameter 'P' to scan"),
        (["territory", "--check", "hopf"], "nothing was validated"),
        (["--set", "K=3"], "name a scenario"),
    ],
)
def test_bad_input_is_named(command, arguments, words):
    status, output, errors = command("validate", *arguments)
    assert (status, output) == (2, "")
    assert words in errors


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('paper = "territory"', 'paper = "teritory"', "equations.paper"),
        ('B = "bull"', 'Z = "bull"', "the paper's variables are R, B"),
        ('B = "bull"', 'B = "rhino"', "must be counted once"),
    ],
)
def test_a_bad_equations_table_is_named(command, edited, old, new, words):
    status, _, errors = command("validate", edited("territory", old, new))
    assert status == 2
    assert words in errors


def test_analyze_takes_a_scenario_file(command, hares):
    result = json.loads(command("analyze", hares, "--set", "K=40", "--scan", "b=0:1", "--json")[1])
    assert result["variables"] == ["hare"]
    assert [(point["state"], point["stable"]) for point in result["equilibria"]] == [
        ([0], False),
        ([pytest.approx(40)], True),
    ]
    assert [(point["kind"], point["value"]) for point in result["bifurcations"]] == [
        ("transcritical", pytest.approx(0.1))
    ]


def test_analyze_reads_a_papers_name_as_the_paper_and_a_copy_as_its_animals(command, edited):
    paper = json.loads(command("analyze", "territory", "--json")[1])
    copy = json.loads(command("analyze", edited("territory", "", ""), "--set", "size=10", "--json")[1])
    assert (paper["variables"], copy["variables"]) == (["R", "B"], ["rhino", "bull"])
    assert copy["equilibria"][-1]["state"] == pytest.approx([477.079, 4770.815], rel=1e-6)


@pytest.mark.slow
def test_analyze_names_a_parks_approximations_and_adds_up_its_stages(command):
    status, output, _ = command("analyze", "chitwan")
    assert status == 0
    assert "d(rhino.adult.female)/dt" in output
    assert "Approximation: Every breeder finds a mate." in output
    assert "From the start, numbers settle at rhino in all = 955" in output
