"""A scenario and a run as arrays."""
