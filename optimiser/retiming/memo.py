"""A cache for methods. `functools.cache` would keep the object alive, and with it a problem's large tables."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., object])


def memoised(method: Method) -> Method:
    """Results are kept in the object, by positional arguments."""
    name = f"_results_of_{method.__name__}"

    @wraps(method)
    def look_up(self: Any, *arguments: Hashable) -> object:
        results = self.__dict__.get(name) or self.__dict__.setdefault(name, {})
        if arguments not in results:
            results[arguments] = method(self, *arguments)
        return results[arguments]

    return cast(Method, look_up)
