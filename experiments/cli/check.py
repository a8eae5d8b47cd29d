"""`rhinosim check`: what was understood of a scenario and its files."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from experiments.cli.options import Json, ScenarioName, Settings
from experiments.cli.running import open_scenario
from experiments.cli.terminal import print_json, print_rows, say
from experiments.output.formatting import number, percent

if TYPE_CHECKING:
    from abm import Scenario

_MOST_ANIMALS = 100
_LIVED = {
    "first_birth_age": "Mean age at first birth",
    "birth_interval_years": "Mean time between litters",
    "shortest_interval_years": "Shortest time between litters",
    "oldest_years": "Oldest age",
}


def command(
    scenario: ScenarioName,
    settings: Settings = None,
    trial: Annotated[bool, Option("--trial", help="Make a few runs, and show what the animals lived through.")] = False,
    json: Json = False,
) -> None:
    """Check a scenario, and show what was understood of it and its files."""
    park = open_scenario(scenario, settings)
    from abm.checks import describe

    found = describe(park)
    if trial:
        from abm.checks import trial as run_trial

        found["trial"], warnings = run_trial(park)
        found["warnings"] += warnings
    print_json(found) if json else _show(park, found)


def _show(scenario: "Scenario", found: dict[str, Any]) -> None:
    start, land = found["start_year"], found["landscape"]
    say(f"{found['name']}: the scenario is valid. It runs from year {start} to {start + found['years']:g}.")
    if scenario.landscape.gridded:
        say(
            f"\nLandscape: {land['rows']} rows by {land['columns']} columns of {land['cell_km']:.4g} km; "
            f"{land['habitat_cells']:,} cells of habitat, {land['area_km2']:,.1f} km². "
            f"Zones: {_first_of(land['zones'])}."
        )
    else:
        say("\nLandscape: none, so the park is well mixed.")
    _notes(land["notes"])
    if sites := found["sites"]:
        say("\nSites:")
        _notes(sites["notes"])
        values = found["parameters"]
        rows = [(zone, *(_as_written(values[f"{x}.{zone}"]) for x in sites["columns"])) for zone in sites["names"]]
        print_rows(["site", *sites["columns"]], rows[:_MOST_ANIMALS])
    for key, moves in found["moves"].items():
        say(f"\nMoves of {key}: {sum(rate > 0 for own in moves['rates'].values() for rate in own.values()):,} rates.")
        _notes(moves["notes"])
    for name, species in found["species"].items():
        start = _first_of([f"{number:,} {kind}" for kind, number in species["initial"].items()])
        say(f"\nSpecies {name}: starts with {start or 'none'}.")
        if (rate := species["det_r"]) == rate:
            generation = f"a generation is {species['generation_years']:.3g} years"
            say(f"  When scarce and unmanaged it grows at {rate:.4g} a year, and {generation}.")
            _notes([species["det_r_assumes"]] if species["det_r_assumes"] else [])
        _notes([f"Its states of {axis} are {', '.join(values)}." for axis, values in species["states"].items()])
    if variables := found["variables"]:
        keys = ("of", "initial", "at_birth", "rate")
        rows = [(name, *(_as_written(one.get(key, "")) for key in keys)) for name, one in variables.items()]
        print_rows(["variable", "of", "initial", "at birth", "rate"], rows)
    for name, census in found["census"].items():
        say(f"\nCensus of {name}:")
        _notes(census["notes"])
        columns = [[f"{value:.10g}" for value in census[key]] for key in ("years", "counts", "low", "high")]
        print_rows(["year", "count", "low", "high"], zip(*columns, strict=True))
    for name, studbook in found["studbook"].items():
        _show_studbook(name, studbook)
    for name, series in found["series"].items():
        pairs = ", ".join(f"{at:g}: {value:g}" for at, value in zip(series["index"], series["values"], strict=True))
        say(f"\nSeries {name}, by {series['by']}: {pairs}.")
        _notes(series["notes"])
    if found["rules"]:
        print_rows(["rule", "name", "clock", "applies to"], [tuple(rule.values()) for rule in found["rules"]])
    if "trial" in found:
        _show_trial(found["trial"])
    for warning in found["warnings"]:
        say(f"Warning: {warning}")


def _show_studbook(name: str, studbook: dict[str, Any]) -> None:
    animals = studbook["animals"]
    subject = "1 animal is" if len(animals) == 1 else f"{len(animals):,} animals are"
    say(f"\nStudbook of {name}: {subject} alive at the start.")
    _notes(studbook["notes"])
    rows = [
        (
            *(
                one["id"],
                one["sex"] or "unknown",
                "unknown" if one["age"] is None else f"{one['age']:.1f}",
                one["zone"],
            ),
            *(f"{one[key]:.3f}" for key in ("inbreeding", "mean_kinship")),
            f"depends on {one['depends_on']}"
            if one["depends_on"]
            else f"rests {one['rest_left_years']:.1f} years more" * (one["rest_left_years"] > 0),
        )
        for one in animals[:_MOST_ANIMALS]
    ]
    print_rows(["id", "sex", "age", "zone", "inbreeding", "mean kinship", "family"], rows)
    if len(animals) > _MOST_ANIMALS:
        say(f"These are the {_MOST_ANIMALS} of lowest mean kinship. --json lists them all.")


def _show_trial(trial: dict[str, Any]) -> None:
    runs = trial["replicates"]
    say(f"Trial: {runs} run{'s' * (runs > 1)} of {trial['years']:g} years, at the central values of the parameters.")
    rows = [(title, *(_seen(own[key]) for own in trial["species"].values())) for key, title in _LIVED.items()]
    print_rows(["in years", *trial["species"]], rows)
    for name, own in trial["species"].items():
        say(f"{name} averages {own['settles_at']:,.0f} animals over the last quarter of that time.")
        for one in own["capacities"][:40]:
            say(
                f"  {one['rule']} has a capacity of {one['capacity']:,.0f} in the zone '{one['zone']}', and counts "
                f"{one['settles_at']:,.0f} there."
            )
        for state, one in own["states"].items():
            say(f"  '{state}' averages {one['settles_at']:,.1f} then, and the most at any count is {one['most']:,}.")
        if deaths := sum(own["deaths"].values()):
            shares = (f"{cause} {percent(mean / deaths)}" for cause, mean in own["deaths"].items())
            say(f"  Of {deaths:,.0f} deaths in a run: {', '.join(shares)}.")
    if trial["variables"]:
        rows = [(name, *map(_seen, one.values())) for name, one in list(trial["variables"].items())[:_MOST_ANIMALS]]
        print_rows(["variable", "least", "most", "mean at the end"], rows)
    if trial["rules"]:
        rows = [(rule["key"], rule["name"], f"{rule['fired']:,}") for rule in trial["rules"]]
        print_rows(["rule", "name", "times fired, in all runs"], rows)


def _first_of(items: list[str], most: int = 40) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)


def _as_written(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


def _seen(value: float) -> str:
    return number(value, 3) if value == value else "not seen"


def _notes(notes: list[str]) -> None:
    for line in notes:
        say(f"  {line}")
