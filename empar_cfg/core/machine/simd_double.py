"""For use inside kernels: a double for each state as one vector, and a matrix as a stack of rows.

Numba does not vectorise across the states by itself. llvm_vectors.py explains `states` and views,
and supplies the arithmetic entry by entry. This file adds `@` and the other operations on matrices.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from .llvm_vectors import (
    FUSE,
    INDEX,
    Stack,
    Vector,
    intrinsic,
    lowered,
    operation,
    repeated_number,
    shuffled,
    sum_of_products,
    summed,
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


# Vectors.


@operation(_vector_for)
def full(builder: Any, n_states: int, value: Any) -> Any:
    """The vector that has `value` for every state."""
    return repeated_number(builder, value, n_states)


@operation(_vector_for)
def leading(builder: Any, n_states: int, value: Any) -> Any:
    """The vector (value, 0, 0, ...)."""
    zeros = ir.Constant(ir.VectorType(value.type, n_states), None)
    return builder.insert_element(zeros, value, INDEX(0))


@operation(types.float64)
def head(builder: Any, vector: Any) -> Any:
    """A vector's first entry."""
    return builder.extract_element(vector, INDEX(0))


@operation(_same)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """The lesser of two vectors, entry by entry."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _extreme(builder: Any, vector: Any, comparison: str) -> Any:
    """The entry that wins this comparison against all the others."""
    best, *others = [builder.extract_element(vector, INDEX(i)) for i in range(vector.type.count)]
    for other in others:
        best = builder.select(builder.fcmp_ordered(comparison, other, best), other, best)
    return best


@operation(types.float64)
def smallest(builder: Any, vector: Any) -> Any:
    """The least of a vector's entries."""
    return _extreme(builder, vector, "<")


@operation(types.float64)
def largest(builder: Any, vector: Any) -> Any:
    """The greatest of a vector's entries."""
    return _extreme(builder, vector, ">")


def _call(builder: Any, name: str, vector: Any) -> Any:
    """LLVM's own function of this name, applied to each entry."""
    kind, name = ir.FunctionType(vector.type, [vector.type]), f"llvm.{name}.v{vector.type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


@operation(_same)
def log(builder: Any, vector: Any) -> Any:
    """The natural logarithm of each entry."""
    return _call(builder, "log", vector)


@operation(_same)
def exp(builder: Any, vector: Any) -> Any:
    """The exponential of each entry."""
    return _call(builder, "exp", vector)


# Matrices.


def _each_repeated(builder: Any, vector: Any) -> list[Any]:
    """For each entry of a vector, a vector that is full of it."""
    return [shuffled(builder, vector, [i] * vector.type.count) for i in range(vector.type.count)]


def _gathered(builder: Any, matrix: list[Any], cells: list[tuple[int, int]]) -> Any:
    """A vector of a matrix's entries, each given by its row and column."""
    vector = ir.Constant(matrix[0].type, None)
    for lane, (i, j) in enumerate(cells):
        entry = builder.extract_element(matrix[i], INDEX(j))
        vector = builder.insert_element(vector, entry, INDEX(lane))
    return vector


def _columns(builder: Any, matrix: list[Any]) -> list[Any]:
    """The columns of a matrix."""
    states = range(len(matrix))
    return [_gathered(builder, matrix, [(i, j) for i in states]) for j in states]


def _vector_by_matrix(builder: Any, vector: Any, matrix: list[Any]) -> Any:
    """vector @ matrix."""
    return sum_of_products(builder, _each_repeated(builder, vector), matrix)


def _matrix_by_vector(builder: Any, matrix: list[Any], vector: Any) -> Any:
    """matrix @ vector. In a loop with one matrix, LLVM rearranges that only once, beforehand."""
    if len(matrix) != 4:
        return _vector_by_matrix(builder, vector, _columns(builder, matrix))
    # Four doubles fill a register, and a shuffle across its halves is slow. This way needs one
    # where the other needs four. `halves` are the blocks on the diagonal, and those off it.
    turned, halves = shuffled(builder, vector, [1, 0, 3, 2]), []
    for half in (0, 2):
        cells = [[(lane ^ half, lane ^ turn) for lane in range(4)] for turn in (0, 1)]
        entries = [_gathered(builder, matrix, each) for each in cells]
        halves.append(sum_of_products(builder, entries, [vector, turned]))
    return builder.fadd(halves[0], shuffled(builder, halves[1], [2, 3, 0, 1]))


def _matrix_by_matrix(builder: Any, left: list[Any], right: list[Any]) -> list[Any]:
    """left @ right."""
    return [_vector_by_matrix(builder, row, right) for row in left]


def _product_type(left: Any, right: Any) -> Any:
    """The type of `left @ right`, if one of them is a matrix."""
    return right if isinstance(left, Stack) else left if isinstance(right, Stack) else None


type_callable(operator.matmul)(lambda context: _product_type)
lower_builtin(operator.matmul, Vector, Stack)(lowered(_vector_by_matrix))
lower_builtin(operator.matmul, Stack, Vector)(lowered(_matrix_by_vector))
lower_builtin(operator.matmul, Stack, Stack)(lowered(_matrix_by_matrix))


@operation(_square)
def outer(builder: Any, left: Any, right: Any) -> Any:
    """The matrix of left[i] * right[j]."""
    return [builder.fmul(entry, right, flags=FUSE) for entry in _each_repeated(builder, left)]


@operation(_square)
def on_diagonal(builder: Any, vector: Any) -> Any:
    """The matrix that has this vector on its diagonal, and zeros elsewhere."""
    n, zeros = vector.type.count, ir.Constant(vector.type, None)
    orders = [[j if j == i else n + j for j in range(n)] for i in range(n)]
    return [shuffled(builder, vector, order, second=zeros) for order in orders]


@operation(_row)
def diagonal(builder: Any, matrix: Any) -> Any:
    """The diagonal of a matrix."""
    return _gathered(builder, matrix, [(i, i) for i in range(len(matrix))])


@operation(_row)
def column_sums(builder: Any, matrix: Any) -> Any:
    """The sum of each column of a matrix."""
    return summed(builder, matrix)


@operation(_same)
def transposed(builder: Any, matrix: Any) -> Any:
    """The transpose of a matrix."""
    return _columns(builder, matrix)


@operation(_same)
def at_least(builder: Any, matrix: Any, floor: Any) -> Any:
    """A matrix with every entry below `floor` raised to it."""
    least = repeated_number(builder, floor, len(matrix))
    return [builder.select(builder.fcmp_ordered("<", row, least), least, row) for row in matrix]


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
