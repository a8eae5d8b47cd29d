"""Running a scenario many times, pooling its runs, and saving and opening them."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
