"""Risk over a grid of parameter values: `sweep`."""
