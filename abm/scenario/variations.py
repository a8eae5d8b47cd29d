"""Translating what changes from year to year: the gaps in a series, and good and bad years."""

from collections.abc import Collection
from dataclasses import replace

from abm.channels.plan import YearlyVariation
from abm.formulas.expressions import ONE, Expr, ZoneInput, call
from abm.inputs.value_types import words_in
from abm.rules.context import Context, Scope
from abm.scenario.schema import ScenarioSpec, Variation


def variations_by_zone(spec: ScenarioSpec, columns: Collection[str]) -> set[str]:
    """Those of which each zone has its own: by their correlation, by the columns that they read, or by their leader."""
    found = set[str]()
    for name, one in spec.environment.items():
        reads_column = not words_in([one.mean, one.sd]).isdisjoint(columns)
        found |= {name} if one.zone_correlation not in (None, 1) or reads_column or one.follows in found else set()
    return found


def translate_inputs(context: Context, spec: ScenarioSpec) -> None:
    for name, series in spec.series.items():
        if series.otherwise is not None and series.otherwise not in ("hold", "interpolate"):
            own = replace(context, path=f"series.{name}")
            if str(series.otherwise).isidentifier() and series.otherwise not in context.names:
                raise own.error("otherwise", f'write a number, "hold" or "interpolate", and not "{series.otherwise}".')
            context.plan.fills[name] = own.formula("otherwise", series.otherwise, Scope.FIXED, "finite")
    between_zones: dict[str, Expr] = {}
    for name, variation in spec.environment.items():
        own = replace(context, path=f"environment.{name}")
        between_zones[name] = _zone_correlation(own, variation, between_zones)
        if context.names[name] != ZoneInput(name):
            context.plan.variations.append(_variation(own, name, variation, variation.follows))
            continue
        for zone in context.plan.zone_km2:
            leader = variation.follows and context.names[variation.follows]
            follows = leader.of(zone).name if isinstance(leader, ZoneInput) else variation.follows
            one = _variation(replace(own, zone=zone), ZoneInput(name).of(zone).name, variation, follows)
            context.plan.variations.append(one._replace(shares=name, zone_correlation=between_zones[name]))


def _zone_correlation(context: Context, variation: Variation, earlier: dict[str, Expr]) -> Expr:
    """A follower has its leader's, since its `correlation` could not otherwise hold within a zone."""
    if variation.follows not in (None, *earlier):
        raise context.error("follows", f"'{variation.follows}' must be a variation that is defined above this one.")
    if variation.follows is None and variation.correlation != 0:
        raise context.error("correlation", "say which variation it is correlated with, in `follows`.")
    if variation.follows is not None and variation.correlation == 0:
        context.warn("follows", "has no effect while `correlation` is 0. Give it a value, such as 1.")
    inherited = ONE if variation.follows is None else earlier[variation.follows]
    if variation.zone_correlation is None:
        return inherited
    stated = context.formula("zone_correlation", variation.zone_correlation, Scope.FIXED, "chance")
    if variation.follows is not None and stated != inherited:
        raise context.error("zone_correlation", f"this must be the same as that of '{variation.follows}'.")
    return stated


def _variation(context: Context, name: str, variation: Variation, follows: str | None) -> YearlyVariation:
    mean = context.formula("mean", variation.mean, Scope.FIXED, "finite")
    sd = context.formula("sd", variation.sd, Scope.FIXED)
    if variation.distribution == "lognormal":
        context.require(f"{context.path}.mean", mean, "positive")
    elif variation.distribution == "beta":
        slack = mean * (1 - mean) - sd * sd + call("at_most", sd, 0)
        context.require(f"{context.path}.sd (for a beta distribution, mean * (1 - mean) - sd**2)", slack, "positive")
    shared, memory = replace(context, zone=None), None
    correlation = shared.formula("correlation", variation.correlation, Scope.FIXED, "correlation")
    if variation.autocorrelation is not None:
        memory = shared.formula("autocorrelation", variation.autocorrelation, Scope.FIXED, "correlation")
    return YearlyVariation(name, variation.distribution, mean, sd, follows, correlation, memory)
