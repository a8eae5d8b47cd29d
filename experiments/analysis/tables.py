"""A system and its analysis as text and tables."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import sympy as sp

from abm.equations import TIME
from deterministic import Equilibrium, System
from deterministic.attractors import Attractor
from deterministic.continuation import Scan
from deterministic.cycle_branches import CycleBranch
from deterministic.matrices import Projection
from deterministic.plane import Plane
from experiments.output.formatting import listed, number

_MOST_COLUMNS = 6
_WIDEST_HEADER = 50
_MOST_APART = 9
_MOST_OPERATIONS = 60
_LONGEST_LINE, _MOST_NAMED_TERMS = 3000, 30


def _shortest(side: sp.Expr) -> sp.Expr:
    """Terms that cancel are taken out, if there are few enough to try."""
    forms = (sp.expand_mul(side, deep=False), sp.expand_mul(side)) if sp.count_ops(side) <= _MOST_OPERATIONS else ()
    return min(side, *forms, key=sp.count_ops) if forms else side


def _with_pi(angle: sp.Expr) -> sp.Expr:
    """The sine of an angle, as a cosine if it was written as one."""
    quarters = {x: round(2 * float(x) / np.pi) for x in angle.atoms(sp.Float)}
    return sp.sin(
        angle.xreplace({x: n * sp.pi / 2 for x, n in quarters.items() if n and abs(x - n * np.pi / 2) < 1e-12})
    )


def equations_text(system: System) -> str:
    """The equations, one a line. Where they are long, the terms that they repeat are given names."""
    plain = all(name.isidentifier() for name in system.names if name != TIME)
    left = "next {}" if system.discrete else "d{}/dt" if plain else "d({})/dt"
    sides = {
        x: side.xreplace({sp.Symbol(TIME): sp.Symbol("t")}) for x, side in system.equations.items() if x.name != TIME
    }
    sides = {x: side.replace(sp.sin, _with_pi) for x, side in sides.items()}
    lines = [f"{left.format(x)} = {_shortest(side)}" for x, side in sides.items()]
    if max(map(len, lines)) > _LONGEST_LINE and len(lines) <= _MOST_NAMED_TERMS:
        taken = [*system.variables, *map(sp.Symbol, system.defaults)]
        terms, short = sp.cse(list(sides.values()), sp.numbered_symbols("u", start=1, exclude=taken), order="none")
        lines = [f"{left.format(x)} = {side}" for x, side in zip(sides, short, strict=True)]
        lines += ["where", *(f"  {name} = {term}" for name, term in terms)]
    return "\n".join(lines)


def values_text(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())


def groups(system: System) -> dict[str, list[int]]:
    """Each variable's index under its name. Where they are many, those that begin with the same word go together."""
    return _by_word(system) if len(system.names) > _MOST_APART else {name: [i] for i, name in enumerate(system.names)}


def _by_word(system: System) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for i, name in enumerate(system.names):
        found.setdefault(re.split(r"[\s.]", name)[0], []).append(i)
    return found


def in_brief(system: System) -> dict[str, list[int]]:
    """The variables under each name that a sentence uses. A scenario's, such as rhino.adult.female, go by species."""
    parts = _by_word(system) if any("." in name for name in system.names) else groups(system)
    return {system.names[rows[0]] if len(rows) == 1 else f"{word} in all": rows for word, rows in parts.items()}


def totals_text(system: System, state: np.ndarray) -> str:
    return values_text({name: state[rows].sum() for name, rows in in_brief(system).items()})


def present_text(system: System, state: np.ndarray, kind: str) -> str:
    """A `kind` of behaviour, such as "steady", with whatever is absent from it."""
    absent = [name.removesuffix(" in all") for name, rows in in_brief(system).items() if not state[rows].any()]
    return f"{kind}{f' without {listed(absent)}' * bool(absent)}" if state.any() else "all die out"


def state_text(state: Iterable[float], digits: int = 6) -> str:
    return f"({', '.join(f'{x + 0.0:.{digits}g}' for x in state)})"


def eigenvalues_text(values: Iterable[complex], most: int = 4) -> str:
    """The leading eigenvalues, with a conjugate pair as one."""
    words = [f"{number(x.real)} ± {number(x.imag)}i" if x.imag else number(x.real) for x in values if x.imag >= 0]
    return ", ".join(words[:most] + ["..."] * (len(words) > most))


def equilibria_table(system: System, points: Iterable[Equilibrium]) -> pd.DataFrame:
    rows = [(*point.state, point.kind, eigenvalues_text(point.eigenvalues)) for point in points]
    return pd.DataFrame(rows, columns=[*system.names, "kind of point", "leading eigenvalues"])


def bifurcations_table(system: System, scan: Scan) -> pd.DataFrame:
    rows = [(p.kind, p.value, *p.state, p.frequency, p.criticality or "-") for p in scan.bifurcations]
    table = pd.DataFrame(rows, columns=["bifurcation", scan.name, *system.names, "radians a year", "cycle born"])
    periods = [p.period for p in scan.bifurcations]
    return table.assign(**{"period (years)": periods}) if any(periods) else table


def attractors_table(system: System, attractors: list[Attractor], from_start: bool) -> pd.DataFrame:
    rows = [
        (
            one.kind + " that never quite repeats" * (one.kind == "cycle" and not one.repeats),
            from_start and not place,
            *(
                number(low) + f" to {number(high)}" * bool(low != high)
                for low, high in zip(one.low, one.high, strict=True)
            ),
            one.period,
            one.lyapunov,
        )
        for place, one in enumerate(attractors)
    ]
    header = ["attractor", "from the start", *system.names, "period (years)", "largest Lyapunov exponent"]
    return pd.DataFrame(rows, columns=header)


def cycle_branches_table(system: System, scan: Scan, branches: list[CycleBranch]) -> pd.DataFrame:
    rows = [
        (index, value, period, *states.min(axis=0), *states.max(axis=0), multiplier.real, multiplier.imag, stable)
        for index, one in enumerate(branches, 1)
        for value, period, states, multiplier, stable in zip(
            one.values, one.periods, one.states, one.multipliers, one.stable, strict=True
        )
    ]
    ends = [f"{end} {name}" for end in ("lowest", "highest") for name in system.names]
    floquet = [f"largest Floquet multiplier, {part} part" for part in ("real", "imaginary")]
    return pd.DataFrame(rows, columns=["branch number", scan.name, "period (years)", *ends, *floquet, "is stable"])


def curves_table(plane: Plane) -> pd.DataFrame:
    rows = [(index, one.kind, *point) for index, one in enumerate(plane.curves, 1) for point in one.points]
    return pd.DataFrame(rows, columns=["curve number", "kind of bifurcation", plane.across.name, plane.up.name])


def branches_table(system: System, scan: Scan) -> pd.DataFrame:
    rows = [
        (index, value, *state, stable)
        for index, branch in enumerate(scan.branches, 1)
        for value, state, stable in zip(branch.values, branch.states, branch.stable, strict=True)
    ]
    return pd.DataFrame(rows, columns=["branch number", scan.name, *system.names, "is stable"])


def readable(table: pd.DataFrame, system: System) -> pd.DataFrame:
    """A table with a column for each variable, turned on its side and cut short if that would be too wide to read."""
    narrow = len(system.names) <= _MOST_COLUMNS and len("".join(system.names)) <= _WIDEST_HEADER
    if narrow or not set(system.names) <= set(table.columns):
        return table
    rows = table.head(_MOST_COLUMNS)
    turned = rows.set_axis([f"{k} of {len(table)}" for k in range(1, len(rows) + 1)]).T
    return turned.reset_index(names="")


def cycle_table(system: System, cycle: Attractor) -> pd.DataFrame:
    return pd.DataFrame({"variable": system.names, "lowest": cycle.low, "highest": cycle.high})


def projection_tables(system: System, found: Projection) -> dict[str, pd.DataFrame]:
    stages = {"stable share": found.stable_distribution, "reproductive value": found.reproductive_values}
    entries = [(system.names[j], system.names[i], x) for (i, j), x in np.ndenumerate(found.elasticities) if x > 1e-12]
    return {
        "stages": pd.DataFrame({"stage": system.names} | stages),
        "elasticities": pd.DataFrame(sorted(entries, key=lambda row: -row[2]), columns=["from", "to", "elasticity"]),
    }
