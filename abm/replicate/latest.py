"""Replicates in a row mostly need the same things, so the latest of each kind is kept."""

from collections.abc import Callable, Hashable
from typing import TypeVar, cast

_Made = TypeVar("_Made")


class Latest:
    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[object, object]] = {}

    def get(self, kind: Hashable, made_from: object, make: Callable[[], _Made]) -> _Made:
        """The latest of this kind, if it was made from equal values. Otherwise a new one."""
        if kind not in self._kept or self._kept[kind][0] != made_from:
            self._kept[kind] = made_from, make()
        return cast(_Made, self._kept[kind][1])
