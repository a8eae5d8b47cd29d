"""Warnings about parameters and keys that have no effect."""

from collections.abc import Iterable, Iterator

from abm.channels.channel import every_formula
from abm.checks.central import CentralValues
from abm.errors import ScenarioError, suggest
from abm.formulas.expressions import Inbreeding, Near, distinct_leaves
from abm.inputs.value_types import words_in
from abm.rules.crowding import Crowding


def encoding(central: CentralValues) -> Iterator[str]:
    scenario = central.scenario
    if not scenario.encoding.startswith("utf"):
        yield (
            f"the file is not saved as UTF-8, so its accents and other letters were guessed to be {scenario.encoding}. "
            "If a name looks wrong, save it again as UTF-8."
        )


def unused_names(central: CentralValues) -> Iterator[str]:
    scenario = central.scenario
    spec = scenario.spec
    used = spec.formula_words()
    defined: dict[str, Iterable[str]] = {
        "series": spec.series,
        "environment": spec.environment,
        "parameters": [name for name in spec.parameters if "." not in name],
    }
    if spec.equations and spec.equations.paper:  # A paper's equations read parameters too.
        del defined["parameters"]
    elif spec.equations and not scenario.parameters.get("turnover"):  # It does nothing to animals that live one year.
        used.add("turnover")
    if idle := [f"{table}.{name}" for table, names in defined.items() for name in names if not words_in(name) <= used]:
        yield f"no formula uses {', '.join(idle)}, so changing {'them' if len(idle) > 1 else 'it'} has no effect."
    for option, values in spec.options.items():
        for name in values:
            try:
                scenario.parameters_named(name)
            except ScenarioError:
                yield f"the option '{option}' sets '{name}', which is not a parameter. {suggest(name, spec.parameters)}"


def conditional_warnings(central: CentralValues) -> Iterator[str]:
    """The warnings that rules raised about their own keys, where their conditions hold."""
    return (warning.text for warning in central.plan.conditional_warnings if central.holds(warning.condition))


def unused_keys(central: CentralValues) -> Iterator[str]:
    for key, rule in central.rules.items():
        channels = central.channels(key)
        read = {type(leaf) for leaf in distinct_leaves(formula for one in channels for formula in every_formula(one))}
        counts_neighbours = Near in read or isinstance(rule, Crowding) or rule.kind == "catastrophe"
        reaches = central.scenario.landscape.gridded and central.value(getattr(rule, "radius_km", None)) > 0
        if reaches and channels and not counts_neighbours:
            yield (
                f"{key}.radius_km has no effect, since nothing in the rule reads an animal's neighbours. Count them "
                "with near(...), or remove the key."
            )
        species = getattr(rule, "species", "")
        if Inbreeding in read and species and central.plan.lives[species].lethal_equivalents is None:
            yield (
                f"{central.title(key)} reads `inbreeding`, which is always 0 for a species with no genetics. Add "
                f"a table [species.{species}.genetics]."
            )
