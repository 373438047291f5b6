"""The estimator of each level."""

from pwexp.analysis.estimation.base import Estimator
from pwexp.analysis.estimation.classes import LatentClasses
from pwexp.analysis.estimation.hierarchical import Hierarchical
from pwexp.analysis.estimation.individual import Individual
from pwexp.analysis.estimation.pooled import Pooled

ESTIMATORS: dict[str, Estimator] = {
    e.level: e for e in (Pooled(), Individual(), Hierarchical(), LatentClasses())
}
