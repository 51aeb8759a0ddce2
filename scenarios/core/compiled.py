"""Numba kernels, cached on disk."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., object])


class _Compiling(event.TimingListener):  # type: ignore[misc]
    has_begun = False

    def on_start(self, started: event.Event) -> None:
        if not self.has_begun:
            self.has_begun = True
            logging.getLogger("railloop").info("Compiling. This takes up to a minute, and is kept for later runs.")
        super().on_start(started)


_compiling = _Compiling()
event.register("numba:compile", _compiling)


def clock() -> float:
    """Seconds, less those spent on compiling kernels, which is not an optimiser's work."""
    return time.monotonic() - (_compiling.duration if _compiling.done else 0.0)


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache starts the whole compiler before it loads a kernel, which takes longer than a simulated day."""

    TRIED_WITH = (0, 68)  # it rests on Numba's internals, so any other version keeps its own cache

    def load_overload(self, signature: object, context: object) -> object:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def kernel(signature: str | None = None, *, allocates: bool = True) -> Callable[[Function], Function]:
    """With a signature it is compiled on import, so that no optimiser's clock runs meanwhile; else on first use.

    The cache follows a kernel's own file alone, so of other files a kernel uses only NEVER and `first_from`.
    One that makes no array can say so, and then counts no references to those that it is given.
    """
    options = {"nogil": True} if allocates else {"_nrt": False, "forceinline": True}

    def compiled(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return function
        dispatcher = numba.njit(**options)(function)
        with suppress(RuntimeError, OSError):  # there may be no folder in which the cache can be written
            if numba.version_info.short == _QuickCache.TRIED_WITH:
                dispatcher._cache = _QuickCache(function)
            else:
                dispatcher.enable_caching()
        if signature:
            dispatcher.compile(signature)
            dispatcher.disable_compile()
        return cast(Function, dispatcher)

    return compiled


def bound(function: Any, fixed: tuple[object, ...], others: tuple[object, ...]) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, for other arguments of the same types as these.

    Numba would otherwise look up the types at every call, which takes longer than a small kernel does.
    """
    if numba.config.DISABLE_JIT:
        return partial(function, *fixed)
    if (key := (function, _kind(fixed + others))) not in _entry_points:
        _entry_points[key] = function.compile(tuple(map(numba.typeof, fixed + others)))
    return partial(_entry_points[key], *fixed)


_entry_points: dict[object, Callable[..., Any]] = {}


def _kind(value: object) -> object:
    """All that Numba's type of a value depends on. It is much quicker to find."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)
