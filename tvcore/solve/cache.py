"""Letting an interactive caller keep what was found about a picture, so that it is not looked for again.

Answers are filed under the content of the question, so a cached one is exactly what a script would get.
"""

import dataclasses
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from tvcore.parameters import Settings
from tvcore.solve.clock import Clock, count_as_spent

Cache = dict[object, tuple[Any, float]]
"""Answers, each with the seconds that it took."""
_T = TypeVar("_T")
_cache: ContextVar[Cache | None] = ContextVar("cache", default=None)


@contextmanager
def caching(cache: Cache) -> Iterator[None]:
    """Have this thread's restorations consult `cache`, and add to it."""
    token = _cache.set(cache)
    try:
        yield
    finally:
        _cache.reset(token)


def cached(function: Callable[..., _T], *arguments: object) -> _T:
    """Call the function, unless the answer is known. Either way the solver's clock counts the time it takes."""
    if (cache := _cache.get()) is None:
        return function(*arguments)
    key = function, _content(arguments)
    if key in cache:
        count_as_spent(cache[key][1])
    else:
        clock = Clock()
        cache[key] = function(*arguments), clock.read()
    return cache[key][0]


def _content(value: object) -> object:
    if isinstance(value, np.ndarray):
        digest = hashlib.sha1(np.ascontiguousarray(value).view(np.uint8).data, usedforsecurity=False).digest()
        return value.shape, value.dtype.str, digest
    if isinstance(value, Settings):
        value = tuple(value.values().items())
    if dataclasses.is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    return tuple(map(_content, value)) if isinstance(value, tuple) else repr(value)
