"""The errors that a user can cause, and so can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class ScenarioError(ValueError):
    """Bad input: a scenario, table, map or option. The message names the cause."""


class SimulationError(ScenarioError):
    """A run that had to stop: runaway growth, or a rate that turned negative on the way."""


class WriteError(ScenarioError, OSError):
    """Something could not be written, and what was there before is as it was."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the nearest of `choices` to a misspelt `word`, or else listing them."""
    known = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(word.lower()[:100], known, n=1):
        return f"Did you mean '{known[close[0]]}'?"
    return f"Choose from: {', '.join(list(known.values())[:40])}." if known else "None is defined."
