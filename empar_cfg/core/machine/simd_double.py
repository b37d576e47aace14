"""For use inside kernels: a double for each state as one vector, and a matrix as a stack of rows.

Numba does not vectorise across the states by itself. llvm_vectors.py explains `states` and views,
and supplies the arithmetic entry by entry. This file adds `@` and the other operations on matrices.
"""

import math
import operator
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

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
    lowered,
    operation,
    piece_width,
    repeated_number,
    shuffled,
    sum_of_products,
    summed,
    to_memory,
    view_of,
)


def _vector_for(states: Any) -> Vector:
    """The type of a vector over these states."""
    return Vector(types.float64, len(states))


def _square(vector: Vector) -> Stack:
    """The type of a matrix whose rows are such vectors."""
    return Stack(vector, vector.width)


def _same(kind: Any) -> Any:
    """For an operation that returns the type of its first argument."""
    return kind


def _row(matrix: Stack) -> Vector:
    """The type of a matrix's row."""
    return matrix.vector


@intrinsic
def vectors(context: Any, states: Any, array: Any) -> Any:
    """A view of an array (..., states), whose items are vectors."""
    view, lower = view_of(array, _vector_for(states), array.ndim - 1)
    return view(states, array), lower


@intrinsic
def matrices(context: Any, states: Any, array: Any) -> Any:
    """A view of an array (..., states, states), whose items are matrices."""
    view, lower = view_of(array, _square(_vector_for(states)), array.ndim - 2)
    return view(states, array), lower


# Vectors. An operation gets each as the list of its pieces: one, unless the vector is wide.

Pieces = list[Any]


def _entry(builder: Any, vector: Pieces, state: int) -> Any:
    """One entry of a vector."""
    piece, lane = divmod(state, vector[0].type.count)
    return builder.extract_element(vector[piece], INDEX(lane))


def _entries(builder: Any, vector: Pieces) -> list[Any]:
    """All entries of a vector."""
    return [_entry(builder, vector, i) for i in range(len(vector) * vector[0].type.count)]


def _vector_of(builder: Any, n_states: int, entries: dict[int, Any]) -> Pieces:
    """The vector that has these entries, by state, and zeros elsewhere."""
    width = piece_width(n_states)
    vector = [ir.Constant(ir.VectorType(ir.DoubleType(), width), None)] * (n_states // width)
    for state, entry in entries.items():
        piece, lane = divmod(state, width)
        vector[piece] = builder.insert_element(vector[piece], entry, INDEX(lane))
    return vector


@operation(_vector_for)
def full(builder: Any, n_states: int, value: Any) -> Pieces:
    """The vector that has `value` for every state."""
    width = piece_width(n_states)
    return [repeated_number(builder, value, width)] * (n_states // width)


@operation(_vector_for)
def leading(builder: Any, n_states: int, value: Any) -> Pieces:
    """The vector (value, 0, 0, ...)."""
    return _vector_of(builder, n_states, {0: value})


@operation(types.float64)
def head(builder: Any, vector: Pieces) -> Any:
    """A vector's first entry."""
    return _entry(builder, vector, 0)


def _winner(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    """Of two numbers or pieces: `a` where it wins this comparison, and elsewhere `b`."""
    return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


@operation(_same)
def minimum(builder: Any, a: Pieces, b: Pieces) -> Pieces:
    """The lesser of two vectors, entry by entry."""
    return [_winner(builder, "<", *pair) for pair in zip(a, b, strict=True)]


@operation(_same)
def at_least(builder: Any, values: Pieces, floor: Any) -> Pieces:
    """A vector or a matrix with every entry below `floor` raised to it."""
    least = repeated_number(builder, floor, values[0].type.count)
    return [_winner(builder, ">", least, piece) for piece in values]


@operation(_same)
def where_positive(builder: Any, test: Pieces, a: Pieces, b: Pieces) -> Pieces:
    """The entries of `a` where those of `test` are positive, and elsewhere those of `b`."""
    is_positive = [builder.fcmp_ordered(">", each, ir.Constant(each.type, None)) for each in test]
    return [builder.select(*each) for each in zip(is_positive, a, b, strict=True)]


def _extreme(builder: Any, vector: Pieces, comparison: str) -> Any:
    """The entry that wins this comparison against all the others."""

    def better(best: Any, other: Any) -> Any:
        return _winner(builder, comparison, other, best)

    return reduce(better, _entries(builder, [reduce(better, vector)]))


@operation(types.float64)
def smallest(builder: Any, vector: Pieces) -> Any:
    """The least of a vector's entries."""
    return _extreme(builder, vector, "<")


@operation(types.float64)
def largest(builder: Any, vector: Pieces) -> Any:
    """The greatest of a vector's entries."""
    return _extreme(builder, vector, ">")


def _call(builder: Any, name: str, vector: Pieces) -> Pieces:
    """LLVM's own function of this name, applied to each entry."""
    piece = vector[0].type
    kind, name = ir.FunctionType(piece, [piece]), f"llvm.{name}.v{piece.count}f64"
    function = cgutils.get_or_insert_function(builder.module, kind, name)
    return [builder.call(function, [each]) for each in vector]


@operation(_same)
def log(builder: Any, vector: Pieces) -> Pieces:
    """The natural logarithm of each entry."""
    return _call(builder, "log", vector)


@operation(_same)
def exp(builder: Any, vector: Pieces) -> Pieces:
    """The exponential of each entry."""
    return _call(builder, "exp", vector)


# Matrices. Their pieces are those of one row after another.


def _rows(matrix: Pieces) -> list[Pieces]:
    """The rows of a matrix."""
    n_pieces = len(matrix) // math.isqrt(len(matrix) * matrix[0].type.count)
    return [matrix[first : first + n_pieces] for first in range(0, len(matrix), n_pieces)]


def _each_repeated(builder: Any, vector: Pieces) -> list[Any]:
    """For each entry of a vector, a piece that is full of it."""
    width = vector[0].type.count
    return [shuffled(builder, piece, [lane] * width) for piece in vector for lane in range(width)]


def _gathered(builder: Any, rows: list[Pieces], cells: list[tuple[int, int]]) -> Pieces:
    """A vector of a matrix's entries, each given by its row and column."""
    entries = {state: _entry(builder, rows[i], j) for state, (i, j) in enumerate(cells)}
    return _vector_of(builder, len(cells), entries)


def _transposed(builder: Any, matrix: Pieces) -> Pieces:
    """The transpose of a matrix."""
    rows = _rows(matrix)
    n, states = len(rows), range(len(rows))
    if n <= MOST_NARROW:
        return [_gathered(builder, rows, [(i, j) for i in states])[0] for j in states]
    source, target = in_memory(builder, matrix), in_memory(builder, matrix)
    with cgutils.for_range(builder, INDEX(n)) as loop:
        row = advanced(builder, source, loop.index, n)
        column = advanced(builder, target, loop.index, 1)
        for j in states:
            entry = builder.load(builder.gep(row, [INDEX(j)]))
            builder.store(entry, builder.gep(column, [INDEX(j * n)]))
    return from_memory(builder, target, matrix[0].type, len(matrix))


def _vector_by_matrix(builder: Any, vector: Pieces, matrix: Pieces) -> Pieces:
    """vector @ matrix."""
    entries, n_pieces = _each_repeated(builder, vector), len(vector)
    if len(entries) <= MOST_NARROW:
        return [sum_of_products(builder, entries, matrix)]
    # Two sums for each piece, all advancing together, hide the time that a multiply-add takes.
    sums: list[Any] = [None] * (2 * n_pieces)
    for number, piece in enumerate(matrix):
        product = builder.fmul(entries[number // n_pieces], piece, flags=FUSE)
        own = number % len(sums)
        sums[own] = product if sums[own] is None else summed(builder, [sums[own], product])
    return [summed(builder, sums[piece::n_pieces]) for piece in range(n_pieces)]


def _matrix_by_vector(builder: Any, matrix: Pieces, vector: Pieces) -> Pieces:
    """matrix @ vector. In a loop with one narrow matrix, LLVM rearranges that only once."""
    rows = _rows(matrix)
    if len(rows) != 4:
        return _vector_by_matrix(builder, vector, _transposed(builder, matrix))
    # Four doubles fill a register, and a shuffle across its halves is slow. This way needs one
    # where the other needs four. `halves` are the blocks on the diagonal, and those off it.
    turned, halves = shuffled(builder, vector[0], [1, 0, 3, 2]), []
    for half in (0, 2):
        cells = [[(lane ^ half, lane ^ turn) for lane in range(4)] for turn in (0, 1)]
        entries = [_gathered(builder, rows, each)[0] for each in cells]
        halves.append(sum_of_products(builder, entries, [vector[0], turned]))
    return [builder.fadd(halves[0], shuffled(builder, halves[1], [2, 3, 0, 1]))]


def _matrix_by_matrix(builder: Any, left: Pieces, right: Pieces) -> Pieces:
    """left @ right."""
    rows, kind = _rows(left), left[0].type
    if len(rows) <= MOST_NARROW:
        return [_vector_by_matrix(builder, row, right)[0] for row in rows]
    stored = in_memory(builder, left)  # each row gives way to the product's
    with cgutils.for_range(builder, INDEX(len(rows))) as loop:
        address = advanced(builder, stored, loop.index, len(rows))
        row = from_memory(builder, address, kind, len(rows[0]))
        to_memory(builder, address, _vector_by_matrix(builder, row, right))
    return from_memory(builder, stored, kind, len(left))


def _product_type(left: Any, right: Any) -> Any:
    """The type of `left @ right`, if one of them is a matrix."""
    return right if isinstance(left, Stack) else left if isinstance(right, Stack) else None


type_callable(operator.matmul)(lambda context: _product_type)
lower_builtin(operator.matmul, Vector, Stack)(lowered(_vector_by_matrix))
lower_builtin(operator.matmul, Stack, Vector)(lowered(_matrix_by_vector))
lower_builtin(operator.matmul, Stack, Stack)(lowered(_matrix_by_matrix))


@operation(_same)
def prepared(builder: Any, matrix: Pieces) -> Pieces:
    """A matrix as `times` takes it, for a loop over many vectors. A wide one is transposed."""
    return matrix if len(matrix) <= MOST_NARROW else _transposed(builder, matrix)


@operation(_row)
def times(builder: Any, matrix: Pieces, vector: Pieces) -> Pieces:
    """matrix @ vector, for a `prepared` matrix."""
    if len(matrix) <= MOST_NARROW:
        return _matrix_by_vector(builder, matrix, vector)
    return _vector_by_matrix(builder, vector, matrix)


@operation(_square)
def outer(builder: Any, left: Pieces, right: Pieces) -> Pieces:
    """The matrix of left[i] * right[j]."""
    entries = _each_repeated(builder, left)
    return [builder.fmul(entry, piece, flags=FUSE) for entry in entries for piece in right]


@operation(_square)
def on_diagonal(builder: Any, vector: Pieces) -> Pieces:
    """The matrix that has this vector on its diagonal, and zeros elsewhere."""
    entries = _entries(builder, vector)
    rows = [_vector_of(builder, len(entries), {i: entry}) for i, entry in enumerate(entries)]
    return [piece for row in rows for piece in row]


@operation(_row)
def diagonal(builder: Any, matrix: Pieces) -> Pieces:
    """The diagonal of a matrix."""
    rows = _rows(matrix)
    return _gathered(builder, rows, [(i, i) for i in range(len(rows))])


@operation(_row)
def column_sums(builder: Any, matrix: Pieces) -> Pieces:
    """The sum of each column of a matrix."""
    return [summed(builder, list(pieces)) for pieces in zip(*_rows(matrix), strict=True)]


@operation(_same)
def transposed(builder: Any, matrix: Pieces) -> Pieces:
    """The transpose of a matrix."""
    return _transposed(builder, matrix)


# Powers of two, by their bits.


@operation(types.int64)
def exponent(builder: Any, value: Any) -> Any:
    """floor(log2(value)), of a positive double."""
    bits = builder.bitcast(value, ir.IntType(64))
    return builder.sub(builder.lshr(bits, bits.type(52)), bits.type(1023))


@operation(types.float64)
def two_to(builder: Any, power: Any) -> Any:
    """2 ** power, for an integer up to 1023; zero below -1022."""
    biased = builder.add(power, power.type(1023))
    biased = builder.select(builder.icmp_signed("<", biased, power.type(0)), power.type(0), biased)
    return builder.bitcast(builder.shl(biased, power.type(52)), ir.DoubleType())
