"""Four doubles as one SIMD value, for use inside kernels.

Numba does not vectorise across the four bases by itself. These few operations map straight
onto LLVM's `<4 x double>`, which becomes AVX2, SSE or NEON code to suit the machine. A matrix
is a tuple of four row vectors. Arrays are C-contiguous doubles, addressed in rows of four.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from .llvm_vectors import FUSE, operation, vector_type

_IR = ir.VectorType(ir.DoubleType(), 4)
_LANE = ir.IntType(32)
_VECTOR = vector_type(_IR)
_MATRIX = types.UniTuple(_VECTOR, 4)


def _address(builder: Any, data: Any, row: Any, offset: int = 0) -> Any:
    """A pointer to the vector array[row + offset]."""
    if row.type.width < 64:
        row = builder.zext(row, ir.IntType(64))
    first = builder.gep(builder.bitcast(data, _IR.as_pointer()), [row])
    return builder.gep(first, [_LANE(offset)])


def _entries(builder: Any, data: Any, row: Any) -> Any:
    """A pointer to the first double of array[row]."""
    return builder.bitcast(_address(builder, data, row), ir.DoubleType().as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, lanes: list[int]) -> Any:
    """A vector of these lanes: 0 to 3 are those of `a`, and 4 to 7 those of `b`."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_LANE, 4), lanes))


def _rows(builder: Any, matrix: Any) -> list[Any]:
    """The four row vectors of a matrix."""
    return list(cgutils.unpack_tuple(builder, matrix, 4))


def _scaled(builder: Any, row: Any, weights: Any, lane: int) -> Any:
    """row * weights[lane]."""
    return builder.fmul(row, _shuffle(builder, weights, weights, [lane] * 4), flags=FUSE)


def _combine(builder: Any, weights: Any, matrix: Any) -> Any:
    """weights @ matrix."""
    total, *terms = [
        _scaled(builder, row, weights, i) for i, row in enumerate(_rows(builder, matrix))
    ]
    for term in terms:
        total = builder.fadd(total, term, flags=FUSE)
    return total


def _extreme(builder: Any, vector: Any, comparison: str) -> Any:
    """The lane that wins this comparison against all the others."""
    best, *others = [builder.extract_element(vector, _LANE(i)) for i in range(4)]
    for other in others:
        best = builder.select(builder.fcmp_ordered(comparison, other, best), other, best)
    return best


def _call(builder: Any, name: str, vector: Any) -> Any:
    """The LLVM intrinsic of this name, applied to a vector."""
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_IR, [_IR]), name)
    return builder.call(function, [vector])


@operation(_VECTOR)
def load(builder: Any, array: Any, row: Any) -> Any:
    """array[row], as a vector."""
    return builder.load(_address(builder, array, row), align=8)


@operation(types.void)
def store(builder: Any, array: Any, row: Any, vector: Any) -> None:
    """array[row] = vector."""
    builder.store(vector, _address(builder, array, row), align=8)


@operation(types.float64)
def head(builder: Any, array: Any, row: Any) -> Any:
    """array[row, 0]."""
    return builder.load(_entries(builder, array, row))


@operation(_MATRIX)
def load_matrix(builder: Any, array: Any, row: Any) -> Any:
    """array[row : row + 4], as a matrix."""
    rows = [builder.load(_address(builder, array, row, i), align=8) for i in range(4)]
    return cgutils.pack_array(builder, rows)


@operation(types.void)
def store_matrix(builder: Any, array: Any, row: Any, matrix: Any) -> None:
    """array[row : row + 4] = matrix."""
    for i, vector in enumerate(_rows(builder, matrix)):
        builder.store(vector, _address(builder, array, row, i), align=8)


@operation(_VECTOR)
def splat(builder: Any, value: Any) -> Any:
    """The same number in all four lanes."""
    vector = builder.insert_element(ir.Constant(_IR, None), value, _LANE(0))
    return _shuffle(builder, vector, vector, [0] * 4)


@operation(_VECTOR)
def leading(builder: Any, value: Any) -> Any:
    """(value, 0, 0, 0)."""
    return builder.insert_element(ir.Constant(_IR, None), value, _LANE(0))


@operation(_VECTOR)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """The lesser of two vectors, lane by lane."""
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@operation(types.float64)
def smallest(builder: Any, vector: Any) -> Any:
    """The least of a vector's lanes."""
    return _extreme(builder, vector, "<")


@operation(types.float64)
def largest(builder: Any, vector: Any) -> Any:
    """The greatest of a vector's lanes."""
    return _extreme(builder, vector, ">")


@operation(_VECTOR)
def log(builder: Any, vector: Any) -> Any:
    """The natural logarithm of each lane."""
    return _call(builder, "llvm.log.v4f64", vector)


@operation(_VECTOR)
def exp(builder: Any, vector: Any) -> Any:
    """The exponential of each lane."""
    return _call(builder, "llvm.exp.v4f64", vector)


@operation(_MATRIX)
def add_product(builder: Any, matrix: Any, left: Any, right: Any) -> Any:
    """matrix + left @ right."""
    rows = [
        builder.fadd(row, _combine(builder, weights, right), flags=FUSE)
        for row, weights in zip(_rows(builder, matrix), _rows(builder, left), strict=True)
    ]
    return cgutils.pack_array(builder, rows)


@operation(_MATRIX)
def times(builder: Any, matrix: Any, vector: Any) -> Any:
    """Each row multiplied by `vector`, lane by lane."""
    return cgutils.pack_array(builder, [builder.fmul(r, vector) for r in _rows(builder, matrix)])


@operation(types.CPointer(types.float64))
def rows_from(builder: Any, array: Any, row: Any) -> Any:
    """array[row:], for the loads and stores here. It takes an addition out of a loop."""
    return _entries(builder, array, row)


@operation(_MATRIX)
def diagonals(builder: Any, array: Any, row: Any) -> Any:
    """A stored matrix as `applied` takes it: vector k has entry (i, i xor k) in lane i."""
    first = _entries(builder, array, row)
    vectors = [ir.Constant(_IR, None)] * 4
    for k in range(4):
        for i in range(4):
            entry = builder.load(builder.gep(first, [_LANE(4 * i + (i ^ k))]))
            vectors[k] = builder.insert_element(vectors[k], entry, _LANE(i))
    return cgutils.pack_array(builder, vectors)


@operation(_VECTOR)
def applied(builder: Any, diagonals: Any, vector: Any) -> Any:
    """matrix @ vector, with one shuffle across the register's halves where four are usual."""
    d = _rows(builder, diagonals)
    turned = _shuffle(builder, vector, vector, [1, 0, 3, 2])

    def pair(a: Any, b: Any) -> Any:
        terms = builder.fmul(a, vector, flags=FUSE), builder.fmul(b, turned, flags=FUSE)
        return builder.fadd(*terms, flags=FUSE)

    def swapped(value: Any) -> Any:
        return _shuffle(builder, value, value, [2, 3, 0, 1])

    return builder.fadd(pair(d[0], d[1]), swapped(pair(swapped(d[2]), swapped(d[3]))))


@operation(_MATRIX)
def load_splats(builder: Any, array: Any, row: Any) -> Any:
    """Each entry of a row in all four lanes. From memory, that needs no shuffle."""
    first = _entries(builder, array, row)
    entries = [builder.load(builder.gep(first, [_LANE(i)])) for i in range(4)]
    vectors = [builder.insert_element(ir.Constant(_IR, None), e, _LANE(0)) for e in entries]
    return cgutils.pack_array(builder, [_shuffle(builder, e, e, [0] * 4) for e in vectors])


@operation(_VECTOR)
def column_sums(builder: Any, left: Any, right: Any) -> Any:
    """Of the two matrices' product entry by entry."""
    pairs = zip(_rows(builder, left), _rows(builder, right), strict=True)
    total, *terms = [builder.fmul(a, b, flags=FUSE) for a, b in pairs]
    for term in terms:
        total = builder.fadd(total, term, flags=FUSE)
    return total


@operation(_MATRIX)
def add_times(builder: Any, total: Any, matrix: Any, vector: Any) -> Any:
    """total + times(matrix, vector)."""
    rows = [
        builder.fadd(a, builder.fmul(b, vector, flags=FUSE), flags=FUSE)
        for a, b in zip(_rows(builder, total), _rows(builder, matrix), strict=True)
    ]
    return cgutils.pack_array(builder, rows)


@operation(types.void)
def add_to(builder: Any, array: Any, row: Any, vector: Any) -> None:
    """array[row] += vector."""
    place = _address(builder, array, row)
    builder.store(builder.fadd(builder.load(place, align=8), vector, flags=FUSE), place, align=8)


@operation(types.uint16)
def link(builder: Any, links: Any, index: Any) -> Any:
    """links[index], without numba's test for a negative index."""
    return builder.load(builder.gep(links, [index]))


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


@operation(_MATRIX)
def identity(builder: Any, value: Any) -> Any:
    """`value` times the identity matrix."""
    zero = ir.Constant(_IR, None)
    rows = [builder.insert_element(zero, value, _LANE(i)) for i in range(4)]
    return cgutils.pack_array(builder, rows)


@operation(_VECTOR)
def diagonal(builder: Any, matrix: Any) -> Any:
    """The diagonal of a matrix."""
    a, b, c, d = _rows(builder, matrix)
    upper, lower = _shuffle(builder, a, b, [0, 5, 2, 3]), _shuffle(builder, c, d, [0, 1, 2, 7])
    return _shuffle(builder, upper, lower, [0, 1, 6, 7])


def _columns(builder: Any, rows: list[Any]) -> list[Any]:
    """The four columns of the matrix that has these rows."""
    a, b, c, d = rows
    upper = [_shuffle(builder, a, b, [i, 4 + i, 2 + i, 6 + i]) for i in range(2)]
    lower = [_shuffle(builder, c, d, [i, 4 + i, 2 + i, 6 + i]) for i in range(2)]
    halves = [0, 1, 4, 5], [2, 3, 6, 7]
    return [_shuffle(builder, upper[i], lower[i], half) for half in halves for i in range(2)]


@operation(_MATRIX)
def transposed(builder: Any, matrix: Any) -> Any:
    """The transpose of a matrix."""
    return cgutils.pack_array(builder, _columns(builder, _rows(builder, matrix)))


@operation(_MATRIX)
def with_rows_summing_to_zero(builder: Any, matrix: Any) -> Any:
    """A matrix with zeros on its diagonal, made into a generator."""
    rows = _rows(builder, matrix)
    a, b, c, d = _columns(builder, rows)
    exits = builder.fneg(builder.fadd(builder.fadd(a, b), builder.fadd(c, d)))
    lanes = [[j + 4 if j == i else j for j in range(4)] for i in range(4)]
    rows = [_shuffle(builder, row, exits, own) for row, own in zip(rows, lanes, strict=True)]
    return cgutils.pack_array(builder, rows)


@operation(_MATRIX)
def less_diagonal(builder: Any, matrix: Any) -> Any:
    """Each row of a matrix, less that row's diagonal entry."""
    rows = enumerate(_rows(builder, matrix))
    less = [builder.fsub(row, _shuffle(builder, row, row, [i] * 4)) for i, row in rows]
    return cgutils.pack_array(builder, less)


@operation(_MATRIX)
def at_least(builder: Any, matrix: Any, floor: Any) -> Any:
    """A matrix with every entry below `floor` raised to it."""
    least = builder.insert_element(ir.Constant(_IR, None), floor, _LANE(0))
    least = _shuffle(builder, least, least, [0] * 4)
    rows = [
        builder.select(builder.fcmp_ordered("<", row, least), least, row)
        for row in _rows(builder, matrix)
    ]
    return cgutils.pack_array(builder, rows)
