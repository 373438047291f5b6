from .analyzing import analyze as analyze
from .preregistration import preregister as preregister
from .result import Analysis as Analysis
