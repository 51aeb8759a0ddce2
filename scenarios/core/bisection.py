"""Binary search for kernels. Numba's `searchsorted` takes seconds to compile, and imports SciPy when it is loaded."""

from scenarios.core.arrays import Ints
from scenarios.core.compiled import inner_kernel


@inner_kernel
def first_from(values: Ints, low: int, high: int, value: int) -> int:
    """The first position from `low` whose value is at least this one, or else `high`. Those between are sorted."""
    while low < high:
        middle = (low + high) // 2
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
