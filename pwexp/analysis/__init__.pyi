from .family_table import compare_families as compare_families
from .fit_file import load_fit as load_fit
from .fitting import fit as fit
from .power_analysis import power as power
from .result import FitResult as FitResult
