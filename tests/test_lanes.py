"""Every operation on lanes means the same in Python and in compiled code."""

import numpy as np
import pytest

from gabriel_kcv.engine.compiling import kernel
from gabriel_kcv.engine.lanes import (
    WIDTH,
    bits,
    convert,
    lane_of,
    load,
    load_some,
    lowest_bit,
    splat,
    store,
    store_some,
    total,
    where,
)


def every_operation(cells, count, out):
    a, b = load(cells, (0, 5)), load_some(cells, (1, 2), count)
    store(out, (0, 0), a + b)
    store(out, (1, 0), a - 0.1)
    store(out, (2, 0), a * b)
    store(out, (3, 0), a / b)
    store(out, (4, 0), where(a < b, a, b))
    store(out, (5, 0), where(b == b, splat(cells[0, 0]), 7))
    store(out, (6, 0), convert(convert(a, np.float64) / 3, np.float32))
    store_some(out, (7, 0), a, count)
    return total(a), lane_of(a, 3), bits(a <= b), lowest_bit(bits(a < 0))


compiled = kernel(every_operation)


@pytest.mark.parametrize("count", [0, 1, 9, WIDTH, WIDTH + 5])
def test_python_and_compiled_code_agree(count):
    cells = np.random.default_rng(count).normal(size=(3, 12)).astype(np.float32)
    plain, fast = np.zeros((2, 8, WIDTH), np.float32)
    assert every_operation(cells, count, plain) == compiled(cells, count, fast)
    np.testing.assert_array_equal(plain, fast)
