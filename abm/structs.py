"""Small records that NumPy and compiled code share. A class states the fields, so that mypy can check their use."""

from typing import Annotated, ClassVar, get_type_hints

import numpy as np

Int8 = Annotated[int, np.int8]
Int16 = Annotated[int, np.int16]
Int32 = Annotated[int, np.int32]
UInt32 = Annotated[int, np.uint32]


class Struct:
    """No instance is ever made: arrays hold records of its `dtype`. `int` and `float` take 64 bits."""

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        fields = [(name, getattr(hints[name], "__metadata__", [hints[name]])[0]) for name in cls.__annotations__]
        cls.dtype = np.dtype(fields, align=True)
