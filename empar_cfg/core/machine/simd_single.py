"""For kernels that need speed more than digits: a chunk of eight patterns as one vector of singles.

A block is a stack of such vectors, one for each state. A matrix stays in memory, as a view with two
axes left. llvm_vectors.py explains `states` and views, and supplies the arithmetic entry by entry.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .llvm_vectors import (
    FUSE,
    INDEX,
    MOST_NARROW,
    Stack,
    Vector,
    advanced,
    from_memory,
    in_memory,
    intrinsic,
    operation,
    place,
    repeated_number,
    shuffled,
    sum_of_products,
    summed,
    view_of,
)

WIDTH = 8
_ROWS_IN_REGISTERS = 10
_CHUNK = Vector(types.float32, WIDTH)
_IR, _BITS = _CHUNK.machine_type, ir.VectorType(INDEX, WIDTH)


@intrinsic
def chunks(context: Any, array: Any) -> Any:
    """A view of an array (..., patterns) as (..., chunks)."""
    view, lower = view_of(array, _CHUNK, array.ndim)
    return view(array), lower


@intrinsic
def blocks(context: Any, states: Any, array: Any) -> Any:
    """A view of an array (..., states, 8), whose items are blocks."""
    view, lower = view_of(array, Stack(_CHUNK, len(states)), array.ndim - 2)
    return view(states, array), lower


@operation(_CHUNK)
def full(builder: Any, value: Any) -> Any:
    """The vector that has `value` for every pattern."""
    return repeated_number(builder, builder.fptrunc(value, _IR.element), WIDTH)


def _multiplied_in_loops(
    builder: Any, matrix: Any, block: list[Any], row_step: int, step: int
) -> list[Any]:
    """`_multiplied` for a wide matrix: as many rows at a time as the registers hold."""
    n, stored, rows = len(block), in_memory(builder, block), []
    entries = builder.bitcast(matrix, _IR.element.as_pointer())
    for first in range(0, n, _ROWS_IN_REGISTERS):
        states = range(first, min(first + _ROWS_IN_REGISTERS, n))
        sums = [cgutils.alloca_once_value(builder, ir.Constant(_IR, None)) for _ in states]
        with cgutils.for_range(builder, INDEX(n)) as loop:
            (vector,) = from_memory(builder, advanced(builder, stored, loop.index, WIDTH), _IR, 1)
            column = advanced(builder, entries, loop.index, step)
            for i, own in zip(states, sums, strict=True):
                entry = builder.load(builder.gep(column, [INDEX(i * row_step)]))
                product = builder.fmul(repeated_number(builder, entry, WIDTH), vector, flags=FUSE)
                builder.store(summed(builder, [product, builder.load(own)]), own)
        rows += [builder.load(own) for own in sums]
    return rows


def _multiplied(builder: Any, matrix: Any, block: list[Any], row_step: int, step: int) -> list[Any]:
    """A block, multiplied by the matrix whose entry (i, j) has place i * row_step + j * step."""
    if len(block) > MOST_NARROW:
        return _multiplied_in_loops(builder, matrix, block, row_step, step)
    states, rows = range(len(block)), []
    for i in states:
        places = [place(builder, matrix, _IR.element, i * row_step + j * step) for j in states]
        entries = [repeated_number(builder, builder.load(each), WIDTH) for each in places]
        rows.append(sum_of_products(builder, entries, block))
    return rows


@operation(lambda block: block)
def up(builder: Any, block: Any, matrix: Any) -> Any:
    """matrix @ block: a partial from below an edge, carried to its top."""
    return _multiplied(builder, matrix, block, row_step=len(block), step=1)


@operation(lambda block: block)
def down(builder: Any, block: Any, matrix: Any) -> Any:
    """block @ matrix: a partial from above an edge, carried to its foot."""
    return _multiplied(builder, matrix, block, row_step=1, step=len(block))


@operation(_CHUNK)
def total(builder: Any, block: Any) -> Any:
    """The sum over the states."""
    return summed(builder, block)


@operation(types.float64)
def across(builder: Any, vector: Any) -> Any:
    """The sum over the patterns, in double precision."""
    wide = builder.fpext(vector[0], ir.VectorType(ir.DoubleType(), WIDTH))
    for half in (4, 2, 1):
        wide = builder.fadd(wide, shuffled(builder, wide, [lane ^ half for lane in range(WIDTH)]))
    return builder.extract_element(wide, INDEX(0))


@operation(_CHUNK)
def log(builder: Any, vector: Any) -> Any:
    """The logarithm of positive numbers m 2^e with m near 1: e log 2 + 2 atanh((m-1) / (m+1))."""

    def bits(value: int) -> Any:
        return ir.Constant(_BITS, [value] * WIDTH)

    def number(value: float) -> Any:
        return ir.Constant(_IR, [value] * WIDTH)

    raw, root_half = builder.bitcast(vector[0], _BITS), bits(0x3F3504F3)
    exponent = builder.ashr(builder.sub(raw, root_half), bits(23))
    mantissa = builder.bitcast(builder.sub(raw, builder.shl(exponent, bits(23))), _IR)
    z = builder.fdiv(builder.fsub(mantissa, number(1)), builder.fadd(mantissa, number(1)))
    square, series = builder.fmul(z, z), number(2 / 7)
    for term in (2 / 5, 2 / 3, 2):
        series = summed(builder, [builder.fmul(series, square, flags=FUSE), number(term)])
    whole = builder.fmul(builder.sitofp(exponent, _IR), number(math.log(2)), flags=FUSE)
    return summed(builder, [whole, builder.fmul(series, z)])


@operation(types.void)
def add_outer(builder: Any, sums: Any, left: Any, right: Any) -> None:
    """Add left[i] * right[j] to `sums`, a view of (states, states) chunks."""

    def add_row(row: Any, a: Any) -> None:
        for j, b in enumerate(right):
            own, product = place(builder, row, _IR, j), builder.fmul(a, b, flags=FUSE)
            builder.store(summed(builder, [product, builder.load(own, align=4)]), own, align=4)

    n, cells = len(left), builder.bitcast(sums, _IR.element.as_pointer())
    if n <= MOST_NARROW:
        for i, a in enumerate(left):
            add_row(place(builder, cells, _IR, i * n), a)
        return
    stored = in_memory(builder, left)
    with cgutils.for_range(builder, INDEX(n)) as loop:
        (a,) = from_memory(builder, advanced(builder, stored, loop.index, WIDTH), _IR, 1)
        add_row(advanced(builder, cells, loop.index, n * WIDTH), a)


@operation(types.void)
def empty_outer(builder: Any, n_states: int, sums: Any, matrix: Any) -> None:
    """Add each cell of such `sums`, over the patterns, to a `matrix` of doubles, and zero it.

    Four cells are summed at once, by adding neighbouring lanes in pairs.
    """

    def paired(a: Any, b: Any) -> Any:
        even = [0, 2, 8, 10, 4, 6, 12, 14]
        return builder.fadd(*(shuffled(builder, a, [i + odd for i in even], b) for odd in (0, 1)))

    def empty_cells(first: Any, n_cells: int) -> None:
        start, lanes = advanced(builder, cells, first, 4 * WIDTH), range(n_cells)
        a, b, c, d, *_ = from_memory(builder, start, _IR, n_cells) + [zeros] * 3
        halves = paired(paired(a, b), paired(c, d))
        low, high = (shuffled(builder, halves, [half + i for i in lanes]) for half in (0, 4))
        doubles = builder.fpext(builder.fadd(low, high), ir.VectorType(ir.DoubleType(), n_cells))
        out = place(builder, advanced(builder, entries, first, 4), doubles.type, 0)
        builder.store(builder.fadd(doubles, builder.load(out, align=8)), out, align=8)
        for cell in lanes:
            builder.store(zeros, place(builder, start, _IR, cell), align=4)

    zeros, (n_fours, n_left) = ir.Constant(_IR, None), divmod(n_states**2, 4)
    cells = builder.bitcast(sums, _IR.element.as_pointer())
    entries = builder.bitcast(matrix, ir.DoubleType().as_pointer())
    with cgutils.for_range(builder, INDEX(n_fours)) as loop:
        empty_cells(loop.index, 4)
    if n_left:
        empty_cells(INDEX(n_fours), n_left)
