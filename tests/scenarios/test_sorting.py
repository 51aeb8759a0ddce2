import numpy as np
import pytest

from scenarios.core.sorting import stable_order


@pytest.mark.parametrize("count", [0, 1, 255, 256, 1000])
@pytest.mark.parametrize("scale", [1, 2**30, 2**51, 2**52, 2**53, 2**60])
def test_the_order_is_numpys_own_however_large_the_keys(count, scale):
    keys = np.random.default_rng(count).integers(-7, 8, count) * scale
    assert np.array_equal(stable_order(keys), np.argsort(keys, kind="stable"))


def test_keys_of_32_bits_do_not_overflow():
    assert stable_order(np.array([2**31 - 1, 0, 2**30], np.int32)).tolist() == [1, 2, 0]
