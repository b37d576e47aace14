"""Eight patterns as one SIMD value of singles, for kernels that need speed more than digits.

A block is a tuple of four such values, one for each base. Arrays are C-contiguous singles, and
are addressed in rows: of one value, of one block, or of one 4 x 4 matrix.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .llvm_vectors import FUSE, operation, vector_type

WIDTH = 8
_IR = ir.VectorType(ir.FloatType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(32), WIDTH)
_INDEX = ir.IntType(32)
_LANES = vector_type(_IR)
_BLOCK = types.UniTuple(_LANES, 4)


def _places(builder: Any, array: Any, row: Any, item: Any, count: int) -> list[Any]:
    """Pointers to the `count` items of array[row]."""
    first = builder.gep(builder.bitcast(array, ir.ArrayType(item, count).as_pointer()), [row])
    return [builder.gep(first, [_INDEX(0), _INDEX(i)]) for i in range(count)]


def _spread(builder: Any, value: Any) -> Any:
    """The same number in all lanes."""
    vector = builder.insert_element(ir.Constant(_IR, None), value, _INDEX(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(_BITS, None))


def _parts(builder: Any, block: Any) -> list[Any]:
    """A block's four vectors, one for each base."""
    return list(cgutils.unpack_tuple(builder, block, 4))


def _sum(builder: Any, terms: list[Any]) -> Any:
    """The sum of some vectors."""
    result = terms[0]
    for term in terms[1:]:
        result = builder.fadd(result, term, flags=FUSE)
    return result


def _multiplied(builder: Any, entries: list[list[Any]], block: Any) -> Any:
    """A block, multiplied by the matrix that `entries` point to."""
    parts, rows = _parts(builder, block), []
    for row in entries:
        factors = [_spread(builder, builder.load(place)) for place in row]
        terms = [builder.fmul(a, b, flags=FUSE) for a, b in zip(factors, parts, strict=True)]
        rows.append(_sum(builder, terms))
    return cgutils.pack_array(builder, rows)


@operation(_LANES)
def splat(builder: Any, value: Any) -> Any:
    """A double, in all lanes."""
    return _spread(builder, builder.fptrunc(value, ir.FloatType()))


@operation(_LANES)
def load(builder: Any, array: Any, row: Any) -> Any:
    """array[row], as a vector."""
    return builder.load(_places(builder, array, row, _IR, 1)[0], align=4)


@operation(types.void)
def store(builder: Any, array: Any, row: Any, lanes: Any) -> None:
    """array[row] = lanes."""
    builder.store(lanes, _places(builder, array, row, _IR, 1)[0], align=4)


@operation(_BLOCK)
def load_block(builder: Any, array: Any, row: Any) -> Any:
    """array[row], as a block of four vectors."""
    places = _places(builder, array, row, _IR, 4)
    return cgutils.pack_array(builder, [builder.load(place, align=4) for place in places])


@operation(types.void)
def store_block(builder: Any, array: Any, row: Any, block: Any) -> None:
    """array[row] = block."""
    places = _places(builder, array, row, _IR, 4)
    for part, place in zip(_parts(builder, block), places, strict=True):
        builder.store(part, place, align=4)


@operation(_BLOCK)
def up(builder: Any, matrices: Any, row: Any, block: Any) -> Any:
    """matrix @ block: a message from below an edge."""
    places = _places(builder, matrices, row, ir.FloatType(), 16)
    return _multiplied(builder, [places[i : i + 4] for i in (0, 4, 8, 12)], block)


@operation(_BLOCK)
def down(builder: Any, matrices: Any, row: Any, block: Any) -> Any:
    """block @ matrix: a message from above it."""
    places = _places(builder, matrices, row, ir.FloatType(), 16)
    return _multiplied(builder, [places[j::4] for j in range(4)], block)


@operation(_BLOCK)
def both(builder: Any, left: Any, right: Any) -> Any:
    """The product, base by base."""
    pairs = zip(_parts(builder, left), _parts(builder, right), strict=True)
    return cgutils.pack_array(builder, [builder.fmul(a, b, flags=FUSE) for a, b in pairs])


@operation(_BLOCK)
def scaled(builder: Any, block: Any, factor: Any, floor: Any) -> Any:
    """block * factor + floor."""
    parts = [builder.fmul(part, factor, flags=FUSE) for part in _parts(builder, block)]
    return cgutils.pack_array(builder, [builder.fadd(part, floor, flags=FUSE) for part in parts])


@operation(_LANES)
def total(builder: Any, block: Any) -> Any:
    """The sum over the bases."""
    return _sum(builder, _parts(builder, block))


@operation(types.void)
def add_outer(builder: Any, array: Any, row: Any, left: Any, right: Any) -> None:
    """Add left[i] * right[j] to the sixteen values of a row."""
    places = iter(_places(builder, array, row, _IR, 16))
    for a in _parts(builder, left):
        for b in _parts(builder, right):
            place, product = next(places), builder.fmul(a, b, flags=FUSE)
            builder.store(_sum(builder, [product, builder.load(place, align=4)]), place, align=4)


@operation(types.float64)
def across(builder: Any, lanes: Any) -> Any:
    """The sum over the patterns, in double precision."""
    wide = builder.fpext(lanes, ir.VectorType(ir.DoubleType(), WIDTH))
    for half in (4, 2, 1):
        order = ir.Constant(_BITS, [lane ^ half for lane in range(WIDTH)])
        wide = builder.fadd(wide, builder.shuffle_vector(wide, wide, order))
    return builder.extract_element(wide, _INDEX(0))


@operation(_LANES)
def log(builder: Any, lanes: Any) -> Any:
    """Of positive numbers m 2^e with m near 1: e log 2 + 2 atanh((m - 1) / (m + 1))."""

    def bits(value: int) -> Any:
        return ir.Constant(_BITS, [value] * WIDTH)

    def number(value: float) -> Any:
        return ir.Constant(_IR, [value] * WIDTH)

    raw, root_half = builder.bitcast(lanes, _BITS), bits(0x3F3504F3)
    exponent = builder.ashr(builder.sub(raw, root_half), bits(23))
    mantissa = builder.bitcast(builder.sub(raw, builder.shl(exponent, bits(23))), _IR)
    z = builder.fdiv(builder.fsub(mantissa, number(1)), builder.fadd(mantissa, number(1)))
    square, series = builder.fmul(z, z), number(2 / 7)
    for term in (2 / 5, 2 / 3, 2):
        series = _sum(builder, [builder.fmul(series, square, flags=FUSE), number(term)])
    whole = builder.fmul(builder.sitofp(exponent, _IR), number(math.log(2)), flags=FUSE)
    return _sum(builder, [whole, builder.fmul(series, z)])


@operation(types.void)
def empty_outer(builder: Any, array: Any, row: Any, matrix: Any) -> None:
    """Sum each of the sixteen values of a row over the patterns, into a 4 x 4 `matrix` of doubles.

    The row is left at zero. Four values are summed at once, by adding neighbouring lanes in pairs.
    """

    def paired(a: Any, b: Any) -> Any:
        even = [0, 2, 8, 10, 4, 6, 12, 14]
        halves = (ir.Constant(_BITS, [lane + odd for lane in even]) for odd in (0, 1))
        return builder.fadd(*(builder.shuffle_vector(a, b, lanes) for lanes in halves))

    places, four = _places(builder, array, row, _IR, 16), ir.VectorType(_INDEX, 4)
    rows = builder.bitcast(matrix, ir.VectorType(ir.DoubleType(), 4).as_pointer())
    for i in range(4):
        a, b, c, d = (builder.load(place, align=4) for place in places[4 * i : 4 * i + 4])
        sums = paired(paired(a, b), paired(c, d))
        low, high = (ir.Constant(four, [*range(first, first + 4)]) for first in (0, 4))
        total = builder.fadd(*(builder.shuffle_vector(sums, sums, half) for half in (low, high)))
        total = builder.fpext(total, ir.VectorType(ir.DoubleType(), 4))
        builder.store(total, builder.gep(rows, [_INDEX(i)]), align=8)
    for place in places:
        builder.store(ir.Constant(_IR, None), place, align=4)
