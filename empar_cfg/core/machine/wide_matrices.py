"""For use inside kernels: products of matrices that are too wide for the registers.

With twenty states a row takes five of a processor's sixteen registers, so matrices stay in memory.
Two rows of a product are summed at a time. That keeps ten multiply-adds under way, which is what
the processor needs to be busy.
"""

from typing import Any

from . import simd_double as simd
from .jit import inner_kernel
from .llvm_vectors import States, unchecked, with_steps

_ROWS_IN_CACHE = 64


@inner_kernel
def _add_product(states: States, left: Any, right: Any, n_terms: int, out: Any) -> None:
    """Add to each row `out[i]` the sum of `left[i, j] * right[j]`. All three are views."""
    n = len(states)
    for upper in range(0, n, 2):
        lower = upper + 1 if upper + 1 < n else upper
        upper_sum, lower_sum = out[upper], out[lower]
        for j in range(n_terms):
            row = right[j]
            upper_sum += row * left[upper, j]
            lower_sum += row * left[lower, j]
        out[upper], out[lower] = upper_sum, lower_sum


@inner_kernel
def multiply(states: States, left: Any, turns_left: bool, right: Any, out: Any) -> None:
    """Fill `out` with left @ right; or with left' @ right. Each has its first `states` rows."""
    n, rows = len(states), simd.vectors(states, out)
    for i in range(n):
        rows[i] = simd.full(states, 0.0)
    entries = with_steps(unchecked(left)[0], 1 if turns_left else n, n if turns_left else 1)
    _add_product(states, entries, simd.vectors(states, right), n, rows)


@inner_kernel
def sum_outer_products(states: States, left: Any, right: Any, n_rows: int, out: Any) -> None:
    """Fill `out` with the sum of outer(left[row], right[row]). `right` is a view of vectors."""
    n, rows = len(states), simd.vectors(states, out)
    for i in range(n):
        rows[i] = simd.full(states, 0.0)
    for first in range(0, n_rows, _ROWS_IN_CACHE):
        n_now = n_rows - first if n_rows - first < _ROWS_IN_CACHE else _ROWS_IN_CACHE
        _add_product(states, with_steps(unchecked(left)[first], 1, n), right[first:], n_now, rows)
