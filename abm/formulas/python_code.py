"""Each operation of a formula as Python's text, for code that is generated. The functions are those of `math`."""

AS_PYTHON = {
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{0} / {1} if {0} else 0.0",
    "power": "pow({}, {})",
    "min": "{1} if {1} < {0} else {0}",
    "max": "{1} if {1} > {0} else {0}",
    "below": "1.0 if {} < {} else 0.0",
    "at_most": "1.0 if {} <= {} else 0.0",
    "gate": "{1} if {0} > 0 else 0.0",
    "saturate": "{0} / (1 + {0} * {1})",
    "square": "{0} * {0}",
    "exp": "exp({})",
    "log": "log({})",
    "sqrt": "sqrt({})",
    "abs": "fabs({})",
    "floor": "floor({})",
    "sin": "sin({})",
}
