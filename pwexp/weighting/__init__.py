"""Probability weighting functions and their shape."""

from pwexp.weighting.base import Weighting
from pwexp.weighting.families import GoldsteinEinhorn, Linear, Power, Prelec, Prelec1, TverskyKahneman

__all__ = ["GoldsteinEinhorn", "Linear", "Power", "Prelec", "Prelec1", "TverskyKahneman", "Weighting"]
