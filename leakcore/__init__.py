"""Answers to a water engineer's questions about leaks, on an EPANET model.

The names in `__init__.pyi` are the public API, which docs/api.md describes; all else may change.
They are imported on first use, so that the command line and the dashboard start at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
