"""Comparison with reference values, to the digits that they are given to."""

from decimal import Decimal

import numpy as np


def assert_digits(computed, reference: str) -> None:
    """Each computed number must round to its figure in `reference`, a list between commas."""
    figures = [Decimal(figure) for figure in reference.split(",")]
    for found, figure in zip(np.atleast_1d(computed), figures, strict=True):
        half_a_unit = 0.5 * 10.0 ** figure.as_tuple().exponent if figure else 0.0
        assert abs(found - float(figure)) <= half_a_unit, f"{found!r} does not round to {figure}"
