"""Numba kernels, cached on disk.

- Numba's internals are used only with the versions in `TRIED_WITH`. Any other version gets Numba's public interface.
  That is slower, and compiles everything again after any edit outside `sim/report/` and `sim/cli/`. So when a new Numba
  comes out, add it and run the tests.
- Kernels take few arrays. Compiling grows steeply with the arrays that are passed between kernels, so the list
  scheduler keeps its state in records. A step that only kernels call is an `inner_kernel`.
- Arrays are made and sorted outside a kernel. Each function of NumPy's within one is compiled too, at up to a second.
- Compiling is never on an optimiser's clock.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

from scenarios.core.compiled import public
from scenarios.core.compiled.compiling import clock as clock
from scenarios.core.compiled.compiling import seconds_compiling as seconds_compiling

Function = TypeVar("Function", bound=Callable[..., object])

TRIED_WITH = {(0, 68)}  # the versions of Numba whose internals may be used


def _is_tried() -> bool:
    return numba.version_info.short in TRIED_WITH


def kernel(signature: str | None = None, *, allocates: bool = True) -> Callable[[Function], Function]:
    """With a signature it is compiled on import; else on first use.

    It may use the kernels, constants and named tuples of any file, and is compiled again when one of them changes.
    One that makes no array can say so, and then counts no references to those that it is given.
    """

    def compiled(function: Function) -> Function:
        if numba.config.DISABLE_JIT:
            return function
        if not _is_tried():
            return cast(Function, public.dispatcher_of(function, signature))
        from scenarios.core.compiled import internals

        return cast(Function, internals.dispatcher_of(function, signature, allocates=allocates))

    return compiled


def inner_kernel(function: Function) -> Function:
    """One that makes no array, and that only other kernels call.

    It is kept as a part of them, and gets no entry from Python, which takes longer to compile than a small kernel does.
    """
    if numba.config.DISABLE_JIT:
        return function
    internal = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**internal if _is_tried() else {})(function))


def is_cold(function: Any) -> bool:
    """Whether a kernel has yet to be compiled, and another process could do that for this one."""
    if numba.config.DISABLE_JIT or not _is_tried():
        return False
    return not function.signatures and bool(function._cache.is_cold())


def bound(function: Any, fixed: tuple[object, ...], others: tuple[object, ...]) -> Callable[..., Any]:
    """A kernel with its first arguments fixed, for other arguments of the same types as these.

    Numba would otherwise look up the types at every call, which takes longer than a small kernel does.
    """
    if numba.config.DISABLE_JIT or not _is_tried():
        return partial(function, *fixed)
    from scenarios.core.compiled import internals

    return partial(internals.entry_point(function, fixed + others), *fixed)
