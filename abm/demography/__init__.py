"""A scenario's life tables: its growth rates, generation times and stable ages."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
