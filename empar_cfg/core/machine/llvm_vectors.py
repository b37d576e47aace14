"""Teach Numba about LLVM's vectors, on which simd_double.py and simd_single.py build."""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

#: The flag that lets LLVM fuse a multiplication and an addition into one instruction.
FUSE = ("contract",)


class _VectorType(types.Type):
    """An LLVM vector, as Numba's type inference sees it."""

    def __init__(self, machine_type: Any) -> None:
        self.machine_type = machine_type
        super().__init__(name=f"empar_{machine_type.count}_{machine_type.element}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """Tells Numba that a vector is held in a register, as a number is."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.machine_type)


def _arithmetic(vector: Any, symbol: Any, instruction: str) -> None:
    """Make an operator on two vectors compile to one LLVM instruction."""

    @type_callable(symbol)
    def typer(context: Any) -> Any:
        return lambda a, b: vector if a == b == vector else None

    @lower_builtin(symbol, vector, vector)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=FUSE)


def vector_type(machine_type: Any) -> Any:
    """A numba type for an LLVM vector, with +, +=, -, * and /."""
    vector = _VectorType(machine_type)
    instructions = dict(add="fadd", iadd="fadd", sub="fsub", mul="fmul", truediv="fdiv")
    for name, instruction in instructions.items():
        _arithmetic(vector, getattr(operator, name), instruction)
    return vector


def operation(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *values)` into a function that kernels can call."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            values = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, values, strict=True)
            ]
            value = emit(builder, *values)
            return context.get_dummy_value() if value is None else value

        def one(context: Any, a: Any) -> Any:
            return result(a), generate

        def two(context: Any, a: Any, b: Any) -> Any:
            return result(a, b), generate

        def three(context: Any, a: Any, b: Any, c: Any) -> Any:
            return result(a, b, c), generate

        def four(context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
            return result(a, b, c, d), generate

        return intrinsic((one, two, three, four)[emit.__code__.co_argcount - 2])

    return decorate
