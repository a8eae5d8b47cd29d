"""Checks of a scenario that end in a warning, not a refusal; and the trial run."""
