"""Eight complex numbers that compiled code keeps in vector registers, and their arithmetic."""

from collections.abc import Callable

from llvmlite import ir
from numba.core import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, models, register_model

from ..._core.checks import Array
from .vector import FUSED, INDEX, Typed, Values, shuffled

COUNT = 8
FLOATS = 2 * COUNT

_FLOATS = ir.VectorType(ir.FloatType(), FLOATS)


class Octet:
    """`COUNT` complex64 values. It exists only inside compiled code."""


class _OctetType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="torchio_motion.Octet")


@register_model(_OctetType)
class _OctetModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_OCTET = _OctetType()


def _address(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
) -> ir.Value:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _FLOATS.as_pointer())


def _times(builder: ir.IRBuilder, octet: ir.Value, factor: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.Constant(_FLOATS, ir.Undefined), factor, INDEX(0))
    return builder.fmul(octet, shuffled(builder, first, [0] * FLOATS), flags=FUSED)


def _emit_load(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
) -> ir.Value:
    return builder.load(_address(context, builder, signature, values), align=4)


def _emit_store(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
) -> object:
    builder.store(values[2], _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()


def _emit_scaled(_: BaseContext, builder: ir.IRBuilder, __: Signature, values: Values) -> ir.Value:
    return _times(builder, values[0], values[1])


def _emit_plus(_: BaseContext, builder: ir.IRBuilder, __: Signature, values: Values) -> ir.Value:
    return builder.fadd(values[0], _times(builder, values[1], values[2]), flags=FUSED)


def _emit_times_i(_: BaseContext, builder: ir.IRBuilder, __: Signature, values: Values) -> ir.Value:
    swapped = shuffled(builder, values[0], [lane ^ 1 for lane in range(FLOATS)])
    factors = _times(builder, ir.Constant(_FLOATS, [-1.0, 1.0] * COUNT), values[1])
    return builder.fmul(swapped, factors, flags=FUSED)


def _emit_transpose(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
) -> object:
    def address(argument: int, row: int) -> ir.Value:
        array, start, step = values[argument : argument + 3]
        index = builder.add(start, builder.mul(step, step.type(row)))
        return _address(context, builder, signature, [array, index])

    # Interleaving the first half of the rows with the second, three times, transposes them.
    half = COUNT // 2
    numbers = [number + other for number in range(COUNT) for other in (0, COUNT)]
    lanes = [2 * number + part for number in numbers for part in (0, 1)]
    masks = [
        ir.Constant(ir.VectorType(INDEX, FLOATS), each) for each in (lanes[:FLOATS], lanes[FLOATS:])
    ]
    rows = [builder.load(address(0, row), align=4) for row in range(COUNT)]
    for _ in range(3):
        pairs = zip(rows[:half], rows[half:], strict=True)
        rows = [builder.shuffle_vector(*pair, mask) for pair in pairs for mask in masks]
    for row, octet in enumerate(rows):
        builder.store(octet, address(3, row), align=4)
    return context.get_dummy_value()


def _load(_: object, array: types.Array, index: types.Integer) -> Typed:
    """The octet that starts at `array[index]`. Bounds are not checked."""
    return _OCTET(array, types.int64), _emit_load


def _store(_: object, array: types.Array, index: types.Integer, octet: types.Type) -> Typed:
    """The inverse of `load`."""
    return types.none(array, types.int64, _OCTET), _emit_store


def _scaled(_: object, octet: types.Type, factor: types.Float) -> Typed:
    """`octet * factor`."""
    return _OCTET(_OCTET, types.float32), _emit_scaled


def _plus(_: object, first: types.Type, second: types.Type, factor: types.Float) -> Typed:
    """`first + second * factor`."""
    return _OCTET(_OCTET, _OCTET, types.float32), _emit_plus


def _times_i(_: object, octet: types.Type, factor: types.Float) -> Typed:
    """`octet * factor * 1j`."""
    return _OCTET(_OCTET, types.float32), _emit_times_i


def _transpose(
    _: object,
    source: types.Array,
    start: types.Integer,
    step: types.Integer,
    target: types.Array,
    target_start: types.Integer,
    target_step: types.Integer,
) -> Typed:
    """Copy `COUNT` evenly spaced octets to an array of the same type, with rows as columns."""
    rows = (source, types.int64, types.int64)
    return types.none(*rows, *rows), _emit_transpose


load: Callable[[Array, int], Octet] = intrinsic(_load)
store: Callable[[Array, int, Octet], None] = intrinsic(_store)
scaled: Callable[[Octet, float], Octet] = intrinsic(_scaled)
plus: Callable[[Octet, Octet, float], Octet] = intrinsic(_plus)
times_i: Callable[[Octet, float], Octet] = intrinsic(_times_i)
transpose: Callable[[Array, int, int, Array, int, int], None] = intrinsic(_transpose)
