"""How a weighting function turns options into answer probabilities.

Design, simulation, fitting and prediction all go through :class:`Utilities` and :class:`AnswerModel`.
Both are built once from the trials, then evaluated for many sets of parameters at a time.

Parameters are a mapping from name to a number, an array of D draws, or a (groups, D) array. The names
present choose the model:

- the family's own, such as ``alpha``; ``alpha_harm`` and ``alpha_benefit`` take precedence over it;
- ``sensitivity``; for lotteries ``sensitivity_lottery`` takes precedence over it;
- ``curvature`` and ``loss_aversion`` (1 if absent) for lotteries, ``noise`` for certainty equivalents;
- ``eta``, if equality counts, and ``lapse``, if some answers are random.
"""
