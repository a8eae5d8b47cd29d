"""A scenario's mean field, derived from its channels, and its correction for few animals and short ranges."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
