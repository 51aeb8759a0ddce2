"""A cache that ends with its object. `functools.cache` would keep the object alive, and with it its large tables."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., object])


def memoised(method: Method) -> Method:
    """Results are kept in the first argument, by the other positional ones. So it serves plain functions too."""
    name = f"_results_of_{method.__name__}"

    @wraps(method)
    def look_up(self: Any, *arguments: Hashable) -> object:
        results = self.__dict__.get(name) or self.__dict__.setdefault(name, {})
        if arguments not in results:
            results[arguments] = method(self, *arguments)
        return results[arguments]

    return cast(Method, look_up)
