"""Teach Numba about LLVM's vectors, on which simd_double.py and simd_single.py build.

LLVM turns a vector of any width into the AVX, SSE or NEON code that suits the machine. Kernels get
three kinds of value:

    Vector  some numbers that are worked on at once, with +, -, * and /
    Stack   some vectors, such as a matrix's rows. Arithmetic broadcasts as NumPy's does
    View    an array whose items are vectors or stacks: `view[i, j]`, `view[i] += v`, `view[i:]`

No index of a view is checked, and none may be negative.

A vector's width must be known when a kernel is compiled. So a kernel takes `states`, the tuple
(0, 1, ..., n - 1), whose length is a part of its type. Numba then makes and caches one version of
the kernel for each number of states that it is called with, and no other.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

States = tuple[int, ...]
#: The flag that lets LLVM fuse a multiplication and an addition into one instruction.
FUSE = ("contract",)
INDEX = ir.IntType(32)
#: With more states than this a matrix is wide: it cannot stay in registers, and its products are
#: compiled as loops. Written out in full they would take minutes to compile.
MOST_NARROW = 8
#: Makes a function for kernels to call, from one that gives its type and its code.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class _Value(types.Type):
    """A vector or a stack, as Numba's type inference sees it. LLVM sees some `pieces`."""

    vector: "Vector"
    piece: Any  # LLVM's type of each
    n_pieces: int

    @property
    def machine_type(self) -> Any:
        """LLVM's type of the whole."""
        return self.piece if self.n_pieces == 1 else ir.ArrayType(self.piece, self.n_pieces)


def piece_width(width: int) -> int:
    """The numbers in each piece of a vector. LLVM would take one of twenty apart into scalars."""
    return 4 if width > MOST_NARROW and width % 4 == 0 else width


class Vector(_Value):
    """`width` numbers of one floating-point type."""

    def __init__(self, number: Any, width: int) -> None:
        self.number, self.width, self.vector = number, width, self
        element = ir.DoubleType() if number == types.float64 else ir.FloatType()
        self.piece = ir.VectorType(element, piece_width(width))
        self.n_pieces = width // self.piece.count
        super().__init__(name=f"vector_{width}_{number}")


class Stack(_Value):
    """`count` vectors."""

    def __init__(self, vector: Vector, count: int) -> None:
        self.vector, self.piece, self.n_pieces = vector, vector.piece, count * vector.n_pieces
        super().__init__(name=f"stack_{count}_{vector}")


class View(types.Type):
    """An address, and for each axis the bytes from one index to the next."""

    def __init__(self, item: Any, n_axes: int) -> None:
        self.item, self.n_axes = item, n_axes
        self.machine_type = ir.LiteralStructType([cgutils.voidptr_t, *[cgutils.intp_t] * n_axes])
        super().__init__(name=f"view_{n_axes}_{item}")


@register_model(View)
@register_model(Stack)
@register_model(Vector)
class _InRegisters(models.PrimitiveModel):
    """Tells Numba that these are passed about whole, as a number is."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.machine_type)


# What the operations are written with. Here a vector or a stack is a Python list of its pieces.


def shuffled(builder: Any, vector: Any, lanes: list[int], second: Any = None) -> Any:
    """A vector of these lanes. Those of a `second` vector are numbered on from the first's."""
    order = ir.Constant(ir.VectorType(INDEX, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector if second is None else second, order)


def repeated_number(builder: Any, number: Any, width: int) -> Any:
    """A vector with the same number in all lanes."""
    empty = ir.Constant(ir.VectorType(number.type, width), None)
    return shuffled(builder, builder.insert_element(empty, number, INDEX(0)), [0] * width)


def summed(builder: Any, vectors: list[Any]) -> Any:
    """The sum of some vectors."""
    return reduce(lambda a, b: builder.fadd(a, b, flags=FUSE), vectors)


def sum_of_products(builder: Any, left: list[Any], right: list[Any]) -> Any:
    """left[0] * right[0] + left[1] * right[1] + ..."""
    pairs = zip(left, right, strict=True)
    return summed(builder, [builder.fmul(a, b, flags=FUSE) for a, b in pairs])


def place(builder: Any, address: Any, machine_type: Any, number: int) -> Any:
    """A pointer to the item with this number, in a run of numbers or vectors at `address`."""
    element = getattr(machine_type, "element", machine_type)
    offset = INDEX(number * getattr(machine_type, "count", 1))  # LLVM would pad an odd vector
    first = builder.gep(builder.bitcast(address, element.as_pointer()), [offset])
    return builder.bitcast(first, machine_type.as_pointer())


def from_memory(builder: Any, address: Any, kind: Any, n_pieces: int) -> list[Any]:
    """The pieces of this `kind` that lie one after another at `address`."""
    return [builder.load(place(builder, address, kind, i), align=4) for i in range(n_pieces)]


def to_memory(builder: Any, address: Any, pieces: list[Any]) -> None:
    """Lay the pieces one after another at `address`."""
    for i, piece in enumerate(pieces):
        builder.store(piece, place(builder, address, piece.type, i), align=4)


def in_memory(builder: Any, pieces: list[Any]) -> Any:
    """A pointer to the numbers of a copy of these pieces, which a loop can index."""
    kind = pieces[0].type
    room = cgutils.alloca_once(builder, ir.ArrayType(kind.element, len(pieces) * kind.count))
    room.align = 64
    to_memory(builder, room, pieces)
    return builder.bitcast(room, kind.element.as_pointer())


def advanced(builder: Any, address: Any, index: Any, step: int) -> Any:
    """The pointer that is `index * step` numbers on, for a loop's `index`."""
    return builder.gep(address, [builder.mul(index, index.type(step))])


def _unpacked(builder: Any, kind: Any, value: Any) -> Any:
    """A vector or a stack as a list of its pieces, a view as its address, `states` as a number."""
    if isinstance(kind, _Value):
        return [value] if kind.n_pieces == 1 else list(cgutils.unpack_tuple(builder, value))
    if isinstance(kind, View):
        return builder.extract_value(value, 0)
    return len(kind) if isinstance(kind, types.BaseTuple) else value


def _packed(builder: Any, pieces: list[Any]) -> Any:
    """The vector or the stack that has these pieces."""
    return pieces[0] if len(pieces) == 1 else cgutils.pack_array(builder, pieces)


def lowered(emit: Callable[..., Any]) -> Callable[..., Any]:
    """`emit(builder, *values)` as Numba calls it, with the values unpacked for it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        value = emit(builder, *(_unpacked(builder, *pair) for pair in pairs))
        if isinstance(value, list):
            return _packed(builder, value)
        return context.get_dummy_value() if value is None else value

    return lower


def operation(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *values)` into a function that kernels can call.

    `result` is the type that it returns, or a function that gives that from its first argument's.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def typed(*kinds: Any) -> Any:
            returned = result if isinstance(result, types.Type) else result(kinds[0])
            return returned(*kinds), lowered(emit)

        by_arguments = [
            lambda context, a: typed(a),
            lambda context, a, b: typed(a, b),
            lambda context, a, b, c: typed(a, b, c),
        ]
        return intrinsic(by_arguments[emit.__code__.co_argcount - 2])

    return decorate


# Arithmetic.


def _arithmetic(symbol: Any, instruction: str) -> None:
    """Make an operator compile to one LLVM instruction for each vector."""

    def widest(a: Any, b: Any) -> Any:
        for wide, other in [(a, b), (b, a)]:
            if isinstance(wide, _Value) and other in (wide, wide.vector, types.float64):
                return wide
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result, sides = signature.return_type, []
        for kind, value in zip(signature.args, values, strict=True):
            if kind == types.float64:
                value = context.cast(builder, value, kind, result.vector.number)
                pieces = [repeated_number(builder, value, result.piece.count)]
            else:
                pieces = _unpacked(builder, kind, value)
            sides.append(pieces * (result.n_pieces // len(pieces)))
        emit = getattr(builder, instruction)
        return _packed(builder, [emit(a, b, flags=FUSE) for a, b in zip(*sides, strict=True)])

    type_callable(symbol)(lambda context: widest)
    for kinds in [(_Value, _Value), (_Value, types.Float), (types.Float, _Value)]:
        lower_builtin(symbol, *kinds)(lower)


for _name in ("add", "iadd", "sub", "isub", "mul", "imul", "truediv", "itruediv"):
    _arithmetic(getattr(operator, _name), "f" + _name[-3:])


# Views.


def view_of(array: Any, item: Any, n_axes: int) -> Any:
    """For an intrinsic: view a C-contiguous array, whose first `n_axes` axes lead to an item."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[-1])
        size = array.dtype.bitwidth // 8
        if isinstance(item, _Value):
            size *= item.n_pieces * item.piece.count
        strides = [
            *cgutils.unpack_tuple(builder, source.strides)[: n_axes - 1],
            cgutils.intp_t(size),
        ]
        address = builder.bitcast(source.data, cgutils.voidptr_t)
        return cgutils.make_anonymous_struct(builder, [address, *strides])

    if array.layout != "C" or array.dtype != (
        item.vector.number if isinstance(item, _Value) else item
    ):
        raise TypeError(f"{array} cannot be viewed as items of {item}")
    return View(item, n_axes), lower


@intrinsic
def unchecked(context: Any, array: Any) -> Any:
    """A view of an array's own numbers. It spares Numba's test for a negative index."""
    view, lower = view_of(array, array.dtype, array.ndim)
    return view(array), lower


@intrinsic
def with_steps(context: Any, view: Any, outer: Any, inner: Any) -> Any:
    """A view with two axes, whose [i, j] is `view[i * outer + j * inner]`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, size = cgutils.unpack_tuple(builder, values[0], 2)
        strides = [builder.mul(size, step) for step in values[1:]]
        return cgutils.make_anonymous_struct(builder, [address, *strides])

    return View(view.item, 2)(view, types.intp, types.intp), lower


def _indexed(view: Any, index: Any) -> Any:
    """The type of `view[index]`: an item, or a view with the axes that are left."""
    if not isinstance(view, View):
        return None
    if isinstance(index, types.SliceType):
        return view
    n_left = view.n_axes - (len(index) if isinstance(index, types.BaseTuple) else 1)
    return View(view.item, n_left) if n_left else view.item


def _moved(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The address of `view[index]`, and the strides that are left. Those two lead `values`."""
    view, index = kinds[:2]
    indices = [(values[1], index)]
    address, *strides = cgutils.unpack_tuple(builder, values[0], 1 + view.n_axes)
    if isinstance(index, types.SliceType):
        indices = [(context.make_helper(builder, index, values[1]).start, types.intp)]
    elif isinstance(index, types.BaseTuple):
        indices = list(
            zip(cgutils.unpack_tuple(builder, values[1], len(index)), kinds[1], strict=True)
        )
    for (number, kind), stride in zip(indices, strides, strict=False):
        offset = builder.mul(context.cast(builder, number, kind, types.intp), stride)
        address = builder.gep(address, [offset])
    return [address, *(strides if isinstance(index, types.SliceType) else strides[len(indices) :])]


@lower_builtin(operator.getitem, View, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """view[index]."""
    (address, *strides), item = (
        _moved(context, builder, signature.args, values),
        signature.return_type,
    )
    if strides:
        return cgutils.make_anonymous_struct(builder, [address, *strides])
    if not isinstance(item, _Value):
        return builder.load(place(builder, address, context.get_value_type(item), 0))
    return _packed(builder, from_memory(builder, address, item.piece, item.n_pieces))


@lower_builtin(operator.setitem, View, types.Any, _Value)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """view[index] = value."""
    address, item = _moved(context, builder, signature.args, values)[0], signature.args[2]
    to_memory(builder, address, _unpacked(builder, item, values[2]))
    return context.get_dummy_value()


type_callable(operator.getitem)(lambda context: _indexed)
type_callable(operator.setitem)(
    lambda context: (
        lambda view, index, value: types.void if _indexed(view, index) == value else None
    )
)
