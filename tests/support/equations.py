"""Imported equations, and what is asked of them."""

from pathlib import Path

import sympy as sp

import abm
import experiments

MODELS = Path(__file__).parents[1] / "abm" / "importers" / "models"


def stable(park):
    return sorted(point.state.tolist() for point in experiments.analyze(park).equilibria if point.stable)


def proved(park):
    return str(experiments.validate(park, checks=["equations"]).finding("equations").judgement) == "agrees"


def changes(park):
    """Those of the events that can happen."""
    values = {sp.Symbol(name): x for name, x in park.parameters.items()}
    events = abm.mean_field(park).events()
    return {tuple(sorted((x.name, n) for x, n in change.items())) for rate, change in events if rate.subs(values) != 0}
