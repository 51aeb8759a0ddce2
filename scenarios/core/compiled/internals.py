"""Kernels by Numba's internals, for the versions that were tried.

Numba's own cache follows only a kernel's own file, and starts the whole compiler before it loads a kernel, which takes
longer than a simulated day. This one keeps each compiled kernel in a file that is named after its fingerprint.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize, sigutils
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from scenarios.core.compiled.compiling import follow, say_not_kept
from scenarios.core.compiled.files import Entry, read_entry, write_entry
from scenarios.core.compiled.fingerprint import Description, fingerprint
from scenarios.core.compiled.folders import cache_folders, cause_of, obstacle_in

TOOLS = f"{numba.__version__} {llvmlite.__version__} {np.__version__}"


def dispatcher_of(function: Callable[..., object], signature: str | None, *, allocates: bool) -> Any:
    options = {"nogil": True} if allocates else {"_nrt": False, "forceinline": True}
    dispatcher = numba.njit(no_cfunc_wrapper=True, **options)(function)
    cache = dispatcher._cache = _FingerprintCache(dispatcher)
    follow(function, lambda: obstacle_in(cache.folders))
    if signature:
        dispatcher.compile(signature)
        dispatcher.disable_compile()
    return dispatcher


class _FingerprintCache:
    """What a Numba dispatcher asks of its cache. No fault of the disk stops a run."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._source = Path(inspect.getfile(dispatcher.py_func))
        self.folders = cache_folders(self._source.parent)
        self.cache_path = str(self.folders[0])

    def load_overload(self, signature: object, context: Any) -> object:
        entry = self._entry(signature, context.codegen())
        for folder in self.folders:
            if (data := read_entry(folder, entry)) is not None:
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(data))
        return None

    def is_cold(self) -> bool:
        """Whether no file has this kernel's code, and one could be written."""
        name = f"{self._source.stem}.{self._dispatcher.__name__}"
        pattern = f"{name}.*.{_digest(fingerprint(self._dispatcher), TOOLS)}.*"
        is_kept = any(any(folder.glob(pattern)) for folder in self.folders)
        return not is_kept and obstacle_in(self.folders) is None

    def save_overload(self, signature: object, result: Any) -> None:
        if result.library.has_dynamic_globals:
            say_not_kept(f"{self._dispatcher.__name__} holds an address that is good for this process alone")
            return
        entry = self._entry(signature, result.codegen)
        data = serialize.dumps(result._reduce())
        for folder in self.folders:
            try:
                write_entry(folder, entry, data, self._source.parent)
            except OSError as error:
                cause = cause_of(folder, error)
            else:
                return
        say_not_kept(cause)

    def _entry(self, signature: object, codegen: Any) -> Entry:
        arguments, returned = sigutils.normalize_signature(signature)
        description = Description(self._dispatcher)
        types = description.of((tuple(arguments), returned))
        code = [fingerprint(kernel) for kernel in (self._dispatcher, *description.kernels)]
        function = self._dispatcher.py_func
        # The kernels that one function makes have one name, and must not replace each other.
        maker = code[0] if function.__closure__ else ""
        modes = (numba.config.BOUNDSCHECK, numba.config.OPT, sys.flags.optimize)
        return Entry(
            module=self._source.stem,
            kernel=function.__name__,
            target=_digest(sys.implementation.cache_tag, codegen.magic_tuple(), modes, maker),
            code=_digest(code[0], TOOLS),
            tuples=_digest(list(description.fields)),
            layout=_digest(description.fields),
            types=_digest(types, code[1:]),
        )


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def entry_point(kernel: Any, arguments: tuple[object, ...]) -> Callable[..., Any]:
    """The machine code for arguments like these. It does not check that those it is given are."""
    if (key := (kernel, _kind(arguments))) not in _entry_points:
        _entry_points[key] = kernel.compile(tuple(map(numba.typeof, arguments)))
    return _entry_points[key]


_entry_points: dict[object, Callable[..., Any]] = {}


def _kind(value: object) -> object:
    """All that Numba's type of a value depends on. It is much quicker to find."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else type(value)
