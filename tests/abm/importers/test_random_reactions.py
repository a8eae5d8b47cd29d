"""Small random reaction systems, written out as equations in several ways, come back with their drift and totals."""

import random

import numpy as np
import pytest
import sympy as sp
from support import Runs

import abm

VARIABLES = sp.symbols("A B C D")
FORMS = "shuffled", "expanded", "factored", "collected"


def reactions(draw):
    """Most systems are closed: each variable has a weight, and each reaction keeps the weighted sum."""
    kinds = VARIABLES[: draw.randint(2, 4)]
    weights = [draw.choice([1, 1, 2, 3]) for _ in kinds] if draw.random() < 0.75 else [0] * len(kinds)
    found, values = [], {}
    for _ in range(3000):
        before, after = ([draw.choice([0, 0, 0, 1, 1, 2, 3]) for _ in kinds] for _ in range(2))
        change = np.subtract(after, before)
        if change.any() and not change @ weights and sum(before) <= 3 and sum(after) <= 3 and len(found) < 5:
            constant = sp.Rational(draw.randint(1, 20), 10 * 20 ** max(sum(before) - 1, 0))
            if draw.random() < 0.6:
                values[name := sp.Symbol(f"k{len(found)}")] = constant
                constant = name
            shape = draw.choice([1, 1, 1, 1 / (1 + kinds[0] / 30), 1 - sp.exp(-kinds[-1] / 10)])
            found.append((constant * shape * sp.prod(x**n for x, n in zip(kinds, before, strict=True)), change))
    return kinds, found, values


def written(terms, form, draw):
    if form == "shuffled":
        return " + ".join(f"({term})" for term in draw.sample(terms, len(terms))) or "0"
    side = sp.expand_mul(sp.Add(*terms))
    return str(
        {"expanded": side, "factored": sp.factor_terms(sp.together(side)), "collected": sp.collect(side, VARIABLES)}[
            form
        ]
    )


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(110, 160))])
def test_the_drift_matches_and_every_total_is_kept(imported, seed):
    draw, events = random.Random(seed), []
    while not events:
        kinds, events, values = reactions(draw)
    terms = [[int(change[i]) * rate for rate, change in events if change[i]] for i in range(len(kinds))]
    true = sp.lambdify(kinds, [sp.Add(*own).subs(values) for own in terms])
    totals = np.array(sp.Matrix([change for _, change in events]).nullspace(), dtype=float).reshape(-1, len(kinds))
    states = np.random.default_rng(seed).integers(0, 3, (40, len(kinds))) * np.random.default_rng(seed).integers(
        3, 30, (40, 1)
    )
    for forms in [[form] * len(kinds) for form in FORMS] + [draw.choices(FORMS, k=len(kinds))]:
        lines = [f"{x}' = {written(own, form, draw)}" for x, own, form in zip(kinds, terms, forms, strict=True)]
        lines += [f"{name} = {float(x)!r}" for name, x in values.items()] + [f"{x}(0) = 20" for x in kinds]
        park = imported(text := "\n".join(draw.sample(lines, len(lines))))
        numbers = {sp.Symbol(name): x for name, x in park.parameters.items()}
        jumps = abm.mean_field(park).events()
        rates = sp.lambdify(kinds, [rate.xreplace(numbers) for rate, _ in jumps])
        steps = np.array([[change.get(x, 0) for x in kinds] for _, change in jumps]).reshape(-1, len(kinds))
        for state in states.astype(float):
            own = np.array(rates(*state), dtype=float)
            assert (own > -1e-9).all(), text
            happen = np.where((state + steps >= 0).all(axis=1), own, 0)  # No event takes animals that are not there.
            np.testing.assert_allclose(happen @ steps, true(*state), rtol=1e-9, atol=1e-9, err_msg=text)
            assert np.abs(steps[happen > 1e-9] @ totals.T).max(initial=0) < 1e-9, text
    if len(totals):
        runs = Runs(park.with_years(0.05), "fast", 20)
        counts = np.stack([runs.count(x.name) for x in kinds], axis=1)
        assert np.abs((counts - 20) @ totals.T).max() < 1e-9, text
