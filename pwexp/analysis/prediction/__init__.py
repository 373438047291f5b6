"""From a fitted w to the policies that people would prefer, with uncertainty."""

from pwexp.analysis.prediction.predicting import predict, predict_from
from pwexp.analysis.prediction.result import Prediction

__all__ = ["Prediction", "predict", "predict_from"]
