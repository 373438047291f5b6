"""The whole analysis of a response file: its tables, its figures and the HTML report."""

from pwexp.report.analyzing import analyze
from pwexp.report.result import Analysis

__all__ = ["Analysis", "analyze"]
