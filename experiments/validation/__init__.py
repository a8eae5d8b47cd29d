"""Where a scenario's animals follow its equations, where they stop, and why."""

from experiments.validation.result import Validation as Validation
from experiments.validation.suite import validate as validate
