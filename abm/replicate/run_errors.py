"""The errors with which an engine stops a run."""

import math

from abm.channels.channel import Channel
from abm.errors import SimulationError
from abm.replicate.continuous_variables import LARGEST_VALUE
from abm.replicate.life_log import MOST_ROWS
from abm.replicate.value_checks import MAX_NUMBER
from abm.scenario.scenario import Scenario
from abm.scenario.starting_values import MAX_PEDIGREE, MOST_IN_TABLE

UNITS_HINT = "Rates are per year and per animal: check their units, and that no rate is multiplied by a count twice."


def _stopped(scenario: Scenario, time: float, message: str) -> SimulationError:
    return SimulationError(f"{scenario.origin}: in year {scenario.spec.start_year + time:.6g}, {message}")


def too_many_animals(scenario: Scenario, time: float, limit: int) -> SimulationError:
    own = limit == scenario.spec.max_animals
    cure = "raise max_animals" if own else "use the fast engine"
    return _stopped(
        scenario,
        time,
        f"the population passed the limit of {limit:,} animals. Growth has run away: add a crowding rule, "
        f"check the birth rates, or {cure}.",
    )


def too_many_relatives(scenario: Scenario, time: float) -> SimulationError:
    return _stopped(
        scenario,
        time,
        f"a choice by kinship needs the kinships of all living animals, which are kept for up to {MOST_IN_TABLE:,}. "
        "Choose at random: in a population of this size it makes little difference.",
    )


def pedigree_too_long(scenario: Scenario, time: float) -> SimulationError:
    return _stopped(
        scenario,
        time,
        f"the pedigree passed its limit of {MAX_PEDIGREE:,} births. Run for fewer years, or set "
        "lethal_equivalents to 0.",
    )


def bad_value(scenario: Scenario, time: float, channel: Channel, value: float) -> SimulationError:
    if MAX_NUMBER < value < math.inf:
        return _stopped(scenario, time, f"a number of {channel.key} ({channel.name}) became {value:g}. {UNITS_HINT}")
    cure = "Wrap a formula that can fall below 0 in max(0, ...)." if value < 0 else "Look for a division by 0."
    return _stopped(scenario, time, f"a rate or chance of {channel.key} ({channel.name}) became {value:g}. {cure}")


def bad_chance(scenario: Scenario, time: float, channel: Channel, value: float) -> SimulationError:
    hazard = ' For a hazard, which may pass 1, use clock = "continuous".' * (channel.clock != "continuous")
    return _stopped(
        scenario,
        time,
        f"a chance of {channel.key} ({channel.name}) became {value:.4g}, and a chance cannot pass 1. Write 5% as 0.05, "
        f"or wrap the formula in min(1, ...).{hazard}",
    )


def unbounded(scenario: Scenario, time: float, channel: Channel) -> SimulationError:
    return _stopped(
        scenario,
        time,
        f"the rate of {channel.key} ({channel.name}) has no finite upper bound. It may divide by a count, "
        "density, age, variable or time that can be 0: add a small number to the divisor, or "
        "wrap the rate in min(LIMIT, ...).",
    )


def runaway(scenario: Scenario, time: float, name: str, value: float, channel: Channel | None) -> SimulationError:
    """`channel` is the one that set the variable, if any did."""
    source = f"{channel.key}.set.{name}" if channel else f"variables.{name}"
    if math.isfinite(value):
        cure = "Give it a loss that grows with it, or wrap its formula in min(LIMIT, ...)."
        return _stopped(
            scenario, time, f"{source} ran away to {value:.3g}, past the limit of {LARGEST_VALUE:g}. {cure}"
        )
    cure = "Look for a division by 0, or the logarithm or root of a number below 0."
    return _stopped(scenario, time, f"{source} became {value:g}. {cure}")


def too_abrupt(scenario: Scenario, time: float, name: str, value: float) -> SimulationError:
    return _stopped(
        scenario,
        time,
        f"variables.{name}.rate can no longer be followed, with {name} at {value:.3g}. The variable may be running "
        "away, or its rate may divide by 0, switch to and fro at a threshold, or act within minutes. A variable that "
        "adjusts at once can be written as a formula in its place.",
    )


def too_long_to_follow(scenario: Scenario, time: float) -> SimulationError:
    return _stopped(
        scenario,
        time,
        f"one run had more than {MOST_ROWS:,} births, moves and deaths, which are too many for --animals. Run for "
        "fewer years, or with fewer animals.",
    )


def check_pace(scenario: Scenario, time: float, events: float, tries: float = 0) -> None:
    """Stop a replicate that will pass `max_events` at its pace so far. `tries` also counts thinned proposals."""
    expected = max(events, tries / 10) * scenario.years / max(time, 1e-300)
    if expected > scenario.spec.max_events:
        raise _stopped(
            scenario,
            time,
            f"one replicate is heading for {min(expected, 1e300):.1e} events, and max_events is "
            f"{scenario.spec.max_events:g}: this could take hours. {UNITS_HINT} If they are right, raise max_events.",
        )


def over_limit(scenario: Scenario, time: float, spent: float) -> SimulationError:
    return _stopped(
        scenario,
        time,
        f"the running costs alone came to {spent:,.6g} or more, past costs.yearly_limit. Raise it, or cut them.",
    )
