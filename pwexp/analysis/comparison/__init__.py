"""Predicted against observed preferences, out of sample and beside rival explanations."""

from pwexp.analysis.comparison.comparing import compare, compare_responses
from pwexp.analysis.comparison.result import Comparison
from pwexp.analysis.comparison.splits import NothingToCompareError

__all__ = ["Comparison", "NothingToCompareError", "compare", "compare_responses"]
