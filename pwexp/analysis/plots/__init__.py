"""Drawing on a given matplotlib ``Axes``, from plain numbers and tables.

The report's figures and the results' ``plot`` methods share these functions. Every module here but ``data``
imports matplotlib, so import it only when drawing.
"""
