"""Optimal road tolls under stochastic user equilibrium, with a certificate for every answer.

    >>> import pigou
    >>> pigou.solve("two-link").tolls.round(6)
    array([3., 3.])

The public names are listed in ``__init__.pyi``. Each is imported when it is first used.
"""

from importlib.metadata import version

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = version("pigou")
