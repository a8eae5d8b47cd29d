"""A flow or map analysed in one call, with its tables, figures and page."""

from experiments.analysis.result import Analysis as Analysis
from experiments.analysis.result import analyze as analyze
