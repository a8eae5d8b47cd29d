"""Where a scenario's animals follow its equations, where they stop, and why."""

from experiments.validation.method import validate as validate
from experiments.validation.result import Validation as Validation
