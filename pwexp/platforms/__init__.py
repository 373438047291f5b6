"""Survey platforms: a study goes out with ``export``, and its answers come back with ``import_responses``.

The public names are listed in ``__init__.pyi``, and each loads on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
