"""Experiments on how people want risk and chance shared out.

The public names and the subpackages are listed in ``__init__.pyi``. Each loads on first use, so that the
command line starts quickly.
"""

import pkgutil

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# A star import must not replace a script's own ``responses`` or ``analysis`` with a subpackage.
__all__ = sorted(set(__all__) - {module.name for module in pkgutil.iter_modules(__path__)})
