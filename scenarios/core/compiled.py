"""Numba kernels, cached on disk."""

import logging
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event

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


def kernel(signature: str | None = None, *, allocates: bool = True) -> Callable[[Function], Function]:
    """With a signature it is compiled on import, so that no optimiser's clock runs meanwhile; else on first use.

    The cache follows a kernel's own file alone, so a kernel uses no function of another, and no constant but NEVER.
    One that makes no array can say so, and then counts no references to those that it is given.
    """
    options = {"nogil": True} if allocates else {"_nrt": False, "forceinline": True}

    def compiled(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(signature, cache=True, **options)(function))
        except (RuntimeError, OSError):  # there is no folder in which the cache can be written
            return cast(Function, numba.njit(signature, **options)(function))

    return compiled


def bound(function: Any, fixed: tuple[object, ...], others: tuple[object, ...]) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, for other arguments of the same types as these.

    Numba would otherwise look up the types at every call, which takes longer than a small kernel does.
    """
    if not numba.config.DISABLE_JIT:
        function = function.compile(tuple(map(numba.typeof, (*fixed, *others))))
    return partial(function, *fixed)
