"""The animals of imported equations do what the equations say, and keep what they conserve.

Expected values are closed forms, or come from SciPy and master equations written here.
"""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import Runs, assert_mean, rule, scenario
from support.equations import changes, proved, stable

import abm
import experiments

ENGINES = ["fast", "mesa"]
IVLEV = """N' = r N (1 - N/K) - {0}
P' = {1} - m P
r = 1; K = 1000; a = 2; b = 0.002; c = 0.25; m = 0.3
N(0) = 450; P(0) = 200"""
INTAKE = "a (1 - exp(-b N)) P"
SILENT_CASES = """S' = -β S I
I' = p β S I - γ I
A' = (1 - p) β S I - γ A
R' = γ (I + A)
β = 0.004; p = 0.6; γ = 1
S(0) = 990; I(0) = 10; A(0) = 0; R(0) = 0"""
PAIRS = "A' = -2 k A^2 + 2 j B\nB' = k A^2 - j B\nk = 0.01; j = 1\nA(0) = 100; B(0) = 0"
CLOSED_MAP = """S[t+1] = S[t] exp(-β I[t]) + γ I[t]
I[t+1] = S[t] (1 - exp(-β I[t])) + (1 - γ) I[t]
β = 0.004; γ = 0.3
S(0) = 180; I(0) = 20"""
MATURING = "J' = -0.5 J\nA' = 0.45 J\nJ(0) = 100; A(0) = 0"
FISHERY = """dN/dt = r N (1 - N/K) - q E N
dE/dt = k (p q N - c) E
r = 0.5; K = 1000; q = 0.4; k = 0.002; p = 1; c = 120
N(0) = 800; E(0) = 0.3"""


def notes(imported):
    return "\n".join(imported.result.notes)


@pytest.mark.parametrize(
    ("loss", "gain", "intake"),
    [
        (INTAKE, f"c {INTAKE}", lambda x: 1 - np.exp(-x)),
        ("a P + a P exp(-b N)", "c a P - c a P exp(-N b)", lambda x: 1 - np.exp(-x)),
        ("a P + a P exp(-b N)", f"c {INTAKE}", lambda x: 1 - np.exp(-x)),
        ("a tanh(b N) P", "c a P tanh(b N)", np.tanh),
        ("a P (1 - 1/(1 + b N))", "c a P N/(1/b + N)", lambda x: x / (1 + x)),
    ],
)
def test_a_loss_that_stops_at_zero_prey_is_a_kill_however_it_is_written(imported, loss, gain, intake):
    park = imported(IVLEV.format(loss, gain))
    assert proved(park)
    assert changes(park) == {(("N", 1),), (("N", -1),), (("N", -1), ("P", 1)), (("P", -1),)}

    def field(_, state):
        kills = 2 * intake(0.002 * state[0]) * state[1]
        return state[0] * (1 - state[0] / 1000) - kills, 0.25 * kills - 0.3 * state[1]

    runs = Runs(park.with_parameters(size=20).with_years(10), "fast", 40)
    for name, expected in zip("NP", solve_ivp(field, (0, 10), (450, 200), rtol=1e-9).y[:, -1], strict=True):
        assert_mean(runs.count(name), 20 * expected)


def test_validate_fails_while_a_term_is_clipped_away(imported):
    imported(IVLEV.format(INTAKE, f"c {INTAKE}"))
    text = (path := imported.result.scenario).read_text("utf-8")
    rules = [("N*r", "N = 1"), ("N**2*r/K", "N = -1"), ("max(0, -P*a*(1 - exp(-N*b)))", "N = 1")]
    rules += [("c*P*a*(1 - exp(-N*b))", "P = 1"), ("m*P", "P = -1")]
    text = text.partition("[[rules]]")[0]
    text += "".join(f'[[rules]]\nkind = "event"\nrate = "{rate}"\nchange = {{ {change} }}\n' for rate, change in rules)
    path.write_text(text, "utf-8")
    finding = experiments.validate(path, checks=["equations"]).finding("equations")
    # At the start, 450 prey grow by 247.5 a year, and 237.4 are eaten.
    assert not finding.passed and "the rules give 247.5 for N and the equations 10.1279" in finding.text
    assert "no longer match" in experiments.analyze(abm.load(path)).warnings[-1]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("text", "weights"),
    [
        (SILENT_CASES, {"S": 1, "I": 1, "A": 1, "R": 1}),
        (PAIRS, {"A": 1, "B": 2}),
        ("A' = -0.003 A^3 + 1.5 T\nT' = 0.001 A^3 - 0.5 T\nA(0) = 30; T(0) = 5", {"A": 1, "T": 3}),
        ("S' = m (S + I) - b S I - m S\nI' = I (b S - m)\nb = 0.02; m = 1\nS(0) = 90; I(0) = 10", {"S": 1, "I": 1}),
        ("X' = -a X + Y\nY' = b X - Y\na = 0.4; b = 0.4\nX(0) = 50; Y(0) = 9", {"X": 1, "Y": 1}),
        (CLOSED_MAP, {"S": 1, "I": 1}),
        (
            "S[t+1] = (1 - v) S exp(-b I)\nV[t+1] = V + v S exp(-b I)\nI[t+1] = I + S (1 - exp(-b I))\n"
            "v = 0.2; b = 0.01\nS(0) = 90; I(0) = 10; V(0) = 0",
            {"S": 1, "I": 1, "V": 1},
        ),
        ("A[t+1] = A - 0.002 A^2 + 0.2 B\nB[t+1] = 0.9 B + 0.001 A^2\nA(0) = 100; B(0) = 0", {"A": 1, "B": 2}),
    ],
)
def test_every_run_keeps_a_conserved_total(imported, text, weights, engine):
    park = imported(text).with_parameters(turnover=1)
    runs = Runs(park.with_years(10), engine, 200 if engine == "fast" else 3)
    totals = sum(weight * runs.count(name, slice(None)) for name, weight in weights.items())
    assert (totals == totals[0, 0]).all() and np.ptp(runs.counts, axis=(0, 1)).all() and proved(park)


def test_pairs_have_their_exact_distribution(imported):
    pairs = np.arange(51)
    chances = np.cumprod(np.append(1, 0.01 * (100 - 2 * pairs[:-1]) ** 2 / pairs[1:]))  # By detailed balance
    mean = pairs @ chances / chances.sum()
    counts = Runs(imported(PAIRS).with_years(10), "fast", 20_000).count("B")
    assert mean == pytest.approx(25.1, abs=0.05)
    assert_mean(counts, mean)
    assert_mean((counts - mean) ** 2, (pairs - mean) ** 2 @ chances / chances.sum())


@pytest.mark.slow
def test_a_closed_map_follows_its_chain_of_binomials(imported):
    from scipy.stats import binom

    def next_year(ill):
        caught, stay = (
            binom.pmf(range(201 - ill), 200 - ill, 1 - np.exp(-0.004 * ill)),
            binom.pmf(range(ill + 1), ill, 0.7),
        )
        return np.convolve(caught, stay)

    chances = np.linalg.matrix_power(np.array([next_year(ill) for ill in range(201)]), 50)[20]
    mean, counts = np.arange(201) @ chances, Runs(imported(CLOSED_MAP).with_years(50), "fast", 20_000).count("I")
    assert_mean(counts, mean)
    assert_mean((counts - mean) ** 2, (np.arange(201) - mean) ** 2 @ chances)


def test_terms_that_were_kept_apart_can_be_joined_as_the_note_says(imported):
    imported(MATURING)
    line = notes(imported).split("were kept apart")[1].split("'")[1]
    counts = Runs(imported(f"{MATURING}\n{line}").with_years(60), "fast", 20_000).count("A")
    assert_mean(counts, 90)
    assert_mean((counts - 90) ** 2, 100 * 0.9 * 0.1)


@pytest.mark.parametrize(
    "text", [SILENT_CASES, PAIRS, IVLEV.format(INTAKE, f"c {INTAKE}"), "N' = 0.5 N - 0.001 N^2 - 20\nN(0) = 300"]
)
def test_the_table_of_events_reads_back_as_the_same_model(imported, text):
    park = imported(text)
    table = [line for line in imported.result.notes if line.startswith("  ")]
    for kept in (text.splitlines(), [line for line in text.splitlines() if "'" not in line]):
        again = imported("\n".join([*kept, *table]))
        assert changes(again) == changes(park) and proved(again)
        assert [line for line in imported.result.notes if line.startswith("  ")] == table


def test_a_rate_that_names_no_animals_is_mass_action(imported):
    park = imported("S + I -> 2 I, b\nI -> S, g I\nb = 0.01; g = 0.4\nS(0) = 90; I(0) = 10")
    assert stable(park) == [pytest.approx([40, 60])] and "mass action: b * S * I" in notes(imported)


@pytest.mark.slow
def test_gompertz_numbers_vary(imported):
    n = np.arange(200.0)
    births, deaths = 0.3 * n * np.log(20), 0.3 * n * np.log(np.maximum(n, 1))
    generator = np.diag(births[:-1], 1) + np.diag(deaths[1:], -1)
    chances = expm(100 * (generator - np.diag(generator.sum(axis=1))))[10]
    counts = Runs(imported("dN/dt = r N ln(K/N)\nr = 0.3; K = 20\nN(0) = 10"), "fast", 30_000).count("N")
    assert n @ chances == pytest.approx(18.3, abs=0.05)
    assert_mean(counts, n @ chances)
    assert_mean((counts - n @ chances) ** 2, (n - n @ chances) ** 2 @ chances)


@pytest.mark.slow
@pytest.mark.parametrize(("line", "options"), [("number E", {}), ("", {"numbers": ["E"]})])
def test_effort_is_no_animal(imported, line, options):
    imported(FISHERY)
    assert "--number E" in notes(imported)
    park = imported(f"{FISHERY}\n{line}", **options)
    assert stable(park) == [pytest.approx([300, 0.875])] and proved(park)
    runs = Runs(park.with_parameters(size=10), "fast", 40)
    assert_mean(runs.count("N"), 3000)
    assert_mean(runs.variables[:, -1, 0], 0.875)


def test_a_parameter_may_be_named_like_this_years_number(imported):
    park = imported("dN/dt = r N (1 - N/K) - h max(0, N - N_t)\nr = 0.5; K = 1000; h = 0.6; N_t = 300\nN(0) = 100")
    assert stable(park) == [pytest.approx([max(np.roots([-0.0005, -0.1, 180]))])]


def test_e_is_eulers_number_unless_it_has_a_value(imported):
    text = "H[t+1] = λ H[t] e^(-a P[t])\nP[t+1] = c H[t] (1 - e^(-a P[t]))\nλ = 2; a = 0.002; c = 0.5\n"
    points = experiments.analyze(imported(text + "H(0) = 700; P(0) = 340")).equilibria
    assert points[-1].state == pytest.approx([4 * np.log(2) / 0.002, np.log(2) / 0.002])


@pytest.mark.parametrize(("engine", "replicates"), [("fast", 2000), ("mesa", 100)])
def test_a_season_is_followed_exactly(imported, engine, replicates):
    park = imported("dN/dt = b (1 + ε cos(2 π t)) N - d N\nb = 0.5; d = 0.5; ε = 0.8\nN(0) = 200")
    runs = Runs(park.with_years(1.25).with_census_every(0.25), engine, replicates)
    for census in (1, 3, 4):
        assert_mean(runs.count("N", census), 200 * np.exp(0.4 * np.sin(np.pi * census / 2) / (2 * np.pi)))
    assert proved(park) and not abm.checks.warnings(park)


def test_validate_sees_a_season_that_is_out_of_step(imported):
    imported("dN/dt = b (1 + ε cos(2 π t)) N - d N\nb = 0.5; d = 0.5; ε = 0.8\nN(0) = 200")
    path = imported.result.scenario
    path.write_text(path.read_text("utf-8").replace("cos(2*pi*t)", "sin(2*pi*t)"), "utf-8")
    assert not proved(path)


@pytest.mark.parametrize(("engine", "replicates"), [("fast", 4000), ("mesa", 200)])
def test_a_map_looks_back(imported, engine, replicates):
    """It is linear, so the means are Fibonacci's numbers."""
    park = imported("N[t+1] = N[t] + N[t-1]\nN(0) = 20; N(-1) = 10")
    runs = Runs(park.with_years(3), engine, replicates)
    for year, expected in enumerate([30, 50, 80], 1):
        assert_mean(runs.count("N", year), expected)
    assert proved(park)


@pytest.mark.parametrize(
    ("equation", "expected"),
    [("N[t+1] = 0.9 N - 20", 70), ("N[t+1] = 0.5 N + 0.4 N (1 - N/50)", 10), ("N[t+1] = 1.5 N - 200", 0)],
)
def test_a_maps_losses_can_take_its_survivors(imported, equation, expected):
    counts = Runs(imported(f"{equation}\nN(0) = 100").with_years(1), "fast", 4000).count("N")
    assert_mean(counts, expected)


def test_a_quota_stops_at_zero(imported):
    park = imported("dN/dt = r N (1 - N/K) - H\nr = 0.5; K = 1000; H = 100\nN(0) = 150")
    assert "stops at zero" in notes(imported) and proved(park)
    assert not Runs(park.with_years(30), "fast", 100).count("N").any()


@pytest.mark.parametrize("engine", ENGINES)
def test_a_rate_that_divides_by_a_lost_species_still_runs(imported, engine):
    park = imported("N' = -N\nP' = P (1 - P/N)\nN(0) = 5; P(0) = 5")
    assert not Runs(park.with_years(30), engine, 20).counts[:, -1].any() and proved(park)


def test_a_term_beyond_a_distant_threshold_is_kept(imported):
    park = imported("A' = -A + B\nB' = A - B - B (B > T)\nT = 90000\nA(0) = 50; B(0) = 50").with_parameters(T=20)
    assert proved(park) and (("B", -1),) in changes(park)


def test_an_event_that_changes_nothing_is_harmless():
    park = scenario({"a": {"initial": 3}}, rule("event", None, clock="yearly", rate=1, change={"a": 0}))
    assert (Runs(park, "fast", 2).counts == 3).all() and not abm.checks.warnings(park)


@pytest.mark.parametrize("name", ["t", "pi", "zone", "self"])
def test_a_parameter_keeps_its_name(imported, name):
    park = imported(f"dN/dt = 50 - {name}*N\n{name} = 0.25\nN(0) = 5").with_parameters(**{name: 0.5})
    assert stable(park) == [pytest.approx([100])] and proved(park)
