from ._version import __version__ as __version__
from .allocation import Allocation as Allocation
from .errors import InputError as InputError
from .errors import PwexpWarning as PwexpWarning
from .weighting import Prelec as Prelec
