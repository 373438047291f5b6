"""The hierarchical level: parameters that vary across people, fitted by marginal maximum likelihood."""

from pwexp.analysis.estimation.hierarchical.estimation import Hierarchical
from pwexp.analysis.estimation.hierarchical.forecasting import PopulationFit, fit_population

__all__ = ["Hierarchical", "PopulationFit", "fit_population"]
