"""The level of latent classes: a few types of people, each with parameters of its own."""

from pwexp.analysis.estimation.classes.estimation import fit_classes

__all__ = ["fit_classes"]
