from .cohorts import Growth as Growth
from .symbolic import as_function as as_function
