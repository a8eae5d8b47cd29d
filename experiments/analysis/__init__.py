"""A flow or map analysed in one call, with its tables, figures and page."""

from experiments.analysis.method import analyze as analyze
from experiments.analysis.result import Analysis as Analysis
