"""A stable sort of whole numbers."""

import numpy as np

from scenarios.core.arrays import Ints


def stable_order(keys: Ints) -> Ints:
    """As a stable `np.argsort`, but several times as fast: each key is sorted with its position in its last bits."""
    bits = len(keys).bit_length()
    largest = max(int(keys.max(initial=0)), -int(keys.min(initial=0)))
    if largest.bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    labelled: Ints = (keys.astype(np.int64, copy=False) << bits) | np.arange(len(keys))
    labelled.sort()
    labelled &= 2**bits - 1
    return labelled
