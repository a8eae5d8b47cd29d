"""Checks of a scenario that end in a warning, not a refusal; and the trial run."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
