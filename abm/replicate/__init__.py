"""A scenario bound to numbers, cells and dates, ready for an engine; and what an engine hands back."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
