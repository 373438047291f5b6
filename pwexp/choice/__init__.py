"""How a model turns options into answer probabilities.

Design, simulation, fitting and prediction all go through ``Utilities`` and ``AnswerModel``. Both are built
once from the trials, then evaluated under a ``Model`` for many sets of parameters at a time.

Parameters are a mapping from name to a number, an array of D draws, or a (groups, D) array. A name for one
domain, such as ``alpha_harm``, takes precedence over the plain one. A weighting family can stand in for
the model, whose terms and lapses then follow from the names.
"""

from pwexp.choice import motives as motives  # defining them makes their names known
from pwexp.choice.terms import Option, Term

__all__ = ["Option", "Term"]
