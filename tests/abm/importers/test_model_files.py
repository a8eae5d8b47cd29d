"""XPPAUT and SBML files: real ones against their published or exact results, and small ones for each feature."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import Runs, Z
from support.equations import changes, proved, stable

import abm
import deterministic
import experiments


@pytest.fixture
def real(outside, tmp_path):
    def load(name):
        if name.endswith(".xml"):
            pytest.importorskip("libsbml")
        load.result = abm.import_model(outside / "models" / name, tmp_path / "model.toml")
        return abm.load(load.result.scenario)

    return load


@pytest.mark.parametrize(("name", "case"), [("dsmts-001-01-l3v1.xml", "001-01"), ("dsmts-004-01-l2v4.xml", "004-01")])
def test_the_stochastic_test_suite(real, outside, name, case):
    counts = Runs(real(name).with_years(50), "fast", 40_000).counts[:, 1:, 0]
    mean, sd = (
        np.loadtxt(outside / "dsmts" / f"dsmts-{case}-{x}.csv", delimiter=",", skiprows=2)[:, 1] for x in ("mean", "sd")
    )
    scores = (counts - mean) / sd
    assert np.abs(scores.mean(axis=0)).max() < Z / np.sqrt(len(counts))
    assert np.abs(((scores**2).mean(axis=0) - 1) / (scores**2).std(axis=0)).max() < Z / np.sqrt(len(counts))


def whooping_cough(_, state):
    """Restif and Grenfell (2006): two strains, with first and second infections."""
    well, first, second, immune_1, immune_2, again_1, again_2, both = state
    deaths, recovery, waning, crossing = 1 / 50, 365 / 21, 1 / 20, 0.8
    force_1, force_2 = 17 * recovery * (first + again_1), 17 * recovery * (second + again_2)
    return np.array([
        deaths - (force_1 + force_2) * well + waning * (immune_1 + immune_2 + both),
        force_1 * well - recovery * first,
        force_2 * well - recovery * second,
        recovery * first - (crossing * force_2 + waning) * immune_1,
        recovery * second - (crossing * force_1 + waning) * immune_2,
        crossing * force_1 * immune_2 - recovery * again_1,
        crossing * force_2 * immune_1 - recovery * again_2,
        recovery * (again_1 + again_2) - waning * both,
    ]) - deaths * state  # fmt: skip


def test_whooping_cough_follows_an_independent_integration(real):
    park, times = real("BIOMD0000000249.xml"), np.arange(21.0)
    start = [0.0588912, 0.003775, 1e-6, 0.93733, 0, 0, 0, 0]
    expected = solve_ivp(whooping_cough, (0, 20), start, "Radau", times, rtol=1e-10, atol=1e-30).y.T
    np.testing.assert_allclose(deterministic.trajectory(experiments.analyze(park).system, times), expected, 1e-5, 1e-12)
    of_the_rules = abm.mean_field(park.with_parameters(size=1e7).with_years(20)).trajectory() / 1e7
    np.testing.assert_allclose(of_the_rules, expected, rtol=0.01, atol=1e-7)
    assert proved(park) and not real.result.left_out


def test_autos_predator_and_prey(real):
    """With u0 = 1/3 and u1 = 2 - 3 p0 (1 - exp(-5/3)), the predator is lost, and the trace is 0, at these values."""
    park, spared = real("pp.ode"), np.exp(-5 / 3)
    found = [(x.kind, x.value) for x in experiments.analyze(park, ("p0", 0, 1)).scan.bifurcations]
    assert ("transcritical", pytest.approx(2 / (3 - 3 * spared))) in found
    assert ("hopf", pytest.approx(1 / (3 - 8 * spared))) in found and proved(park)


def test_a_harvest_above_a_threshold(real):
    park = real("ecofilip.ode")
    assert stable(park) == [pytest.approx([1.5 * 0.3 / 1.3, 0.3], rel=1e-5)] and proved(park)


def test_the_two_logistic_maps(real, tmp_path):
    park = real("del_log.ode")
    assert stable(park.with_parameters(a=1.6)) == [pytest.approx([0.375, 0.375])] and proved(park)
    (tmp_path / "model.toml").unlink()
    park = real("logbif.ode")
    assert stable(park.with_parameters(ind=50)) == [pytest.approx([0.6, 2.5])] and "range" in real.result.left_out[0]


def test_xppauts_syntax(imported):
    park = imported(
        """" A comment for the window
        PARAM R=1 k=50, cut
        num top=2
        grow(x)=r*X*(1-x/K/TOP)
        dN/dT=grow(n)-if((n>cut)&(cut>0))then(N)\\
        else(0)
        aux twice=2*n
        i n=10
        @ total=25
        done
        this is never read""",
        ".ode",
    )
    assert stable(park) == [pytest.approx([100])] and park.years == 25
    assert stable(park.with_parameters(cut=30)) == [pytest.approx([30], rel=1e-5)]
    assert "auxiliary" in imported.result.left_out[0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("global 1 x-2 {x=0}", "Line 2: 'global 1 x-2 {x=0}' is a global flag"),
        ("wiener w\ny'=w", "is a Wiener process"),
        ("y'=delay(x,2)", "line 2: delay() cannot be carried over"),
        ("y[1..3]'=x", "line 2: arrays of equations"),
        ("y'=__import__('os').getcwd()", "line 2:"),
        ("y'=x>1|x<0", "line 2: put brackets"),
        ("@ t0=5", "Line 2: time starts at 0"),
    ],
)
def test_what_xppaut_has_and_we_lack_is_named(imported, line, cause):
    with pytest.raises(abm.ScenarioError) as refusal:
        imported(f"x'=1-x\n{line}\nx(0)=1", ".ode")
    assert cause in str(refusal.value)


@pytest.fixture
def sbml():
    """A model of X in a compartment of size 2, and a function that adds a reaction to it."""
    libsbml = pytest.importorskip("libsbml")
    document = libsbml.SBMLDocument(3, 1)
    model = document.createModel()

    def made(element, **keys):
        for key, value in keys.items():
            getattr(element, f"set{key}")(libsbml.parseL3Formula(value) if key == "Math" else value)
        return element

    made(model.createCompartment(), Id="pond", Size=2, Constant=True)
    flags = {"Compartment": "pond", "HasOnlySubstanceUnits": False, "Constant": False}
    made(model.createSpecies(), Id="X", InitialConcentration=5, BoundaryCondition=False, **flags)
    made(model.createSpecies(), Id="food", InitialAmount=6, BoundaryCondition=True, **flags)
    reaction = made(model.createReaction(), Id="feeding", Reversible=True, Fast=False)
    made(reaction.createReactant(), Species="food", Stoichiometry=1, Constant=True)
    made(reaction.createProduct(), Species="X", Stoichiometry=1, Constant=True)
    made(model.createFunctionDefinition(), Id="scaled", Math="lambda(x, k, k * x)")
    law = made(reaction.createKineticLaw(), Math="scaled(food, k) - piecewise(X, X > 0, 0)")
    made(law.createLocalParameter(), Id="k", Value=10)
    return model, made, lambda: libsbml.writeSBMLToString(document)


def test_concentrations_boundaries_functions_and_reversible_reactions(imported, sbml):
    """Food stays at a concentration of 3, so X settles at one of 30, which is 60 animals."""
    park = imported(sbml[2](), ".xml")
    assert stable(park) == [pytest.approx([60])] and abm.mean_field(park).initial == {"X": 10}
    assert changes(park) == {(("X", 1),), (("X", -1),)} and proved(park)


def test_a_parameter_with_a_rate_rule_is_a_number(imported, sbml):
    model, made, text = sbml
    made(model.createParameter(), Id="t", Value=0.5, Constant=False)
    made(model.createRateRule(), Variable="t", Math="0.25 - t")
    made(model.getReaction(0).getKineticLaw(), Math="k - t * X")
    assert stable(imported(text(), ".xml")) == [pytest.approx([80, 0.25])]


def test_an_sbml_event_is_named_and_needs_force(imported, sbml):
    model, made, text = sbml
    event = made(model.createEvent(), Id="cull", UseValuesFromTriggerTime=True)
    made(event.createTrigger(), Math="time > 5", InitialValue=True, Persistent=True)
    made(event.createEventAssignment(), Variable="X", Math="0")
    with pytest.raises(abm.ScenarioError, match="(?s)the event 'cull'.*--force"):
        imported(text(), ".xml")
    imported(text(), ".xml", force=True)
    assert "the event 'cull'" in imported.result.left_out[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<sbml", '<!DOCTYPE x [<!ENTITY a "b">]><sbml', "document type"),
        ("<ci> food </ci>", "<apply><abs/>" * 200 + "<cn>1</cn>" + "</apply>" * 200, "nested more than"),
        ("</model>", "", "not valid XML"),
        ('species="X" stoichiometry="1"', 'species="X" stoichiometry="1.5"', "a fixed whole number"),
        ("<ci> food </ci>", "<ci> exit() </ci>", "line"),
    ],
)
def test_bad_sbml_is_refused(imported, sbml, old, new, cause):
    assert old in sbml[2]()
    with pytest.raises(abm.ScenarioError, match=cause):
        imported(sbml[2]().replace(old, new), ".xml")
