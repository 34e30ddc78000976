"""Simulate the defects that the filters mend. The models of noise and blur simulate their own."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
