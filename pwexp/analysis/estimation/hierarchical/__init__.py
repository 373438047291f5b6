"""The hierarchical level: parameters that vary across people, fitted by marginal maximum likelihood."""

from pwexp.analysis.estimation.hierarchical.estimation import Hierarchical

__all__ = ["Hierarchical"]
