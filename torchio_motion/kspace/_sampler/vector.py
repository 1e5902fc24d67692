"""Six complex numbers that compiled code keeps in the processor's vector registers.

LLVM maps them onto whatever the processor has, so nothing here is tied to one kind. They are held
as one vector of eight floats and one of four, since LLVM loads a vector of twelve badly.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, models, register_model

from ..._core.checks import Array

LANES = 12

Values: TypeAlias = list[ir.Value]
_Generator: TypeAlias = Callable[[BaseContext, ir.IRBuilder, Signature, Values], object]
Typed: TypeAlias = tuple[Signature, _Generator]

INDEX = ir.IntType(32)
_PARTS = (ir.VectorType(ir.FloatType(), 8), ir.VectorType(ir.FloatType(), 4))
_BOTH = ir.LiteralStructType(_PARTS)
FUSED = ("contract", "nsz")


class Vector:
    """`LANES` float32 values. It exists only inside compiled code."""


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="torchio_motion.Vector")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: types.Type) -> None:
        super().__init__(manager, numba_type, _BOTH)


_VECTOR = _VectorType()


def _joined(builder: ir.IRBuilder, parts: Values) -> ir.Value:
    both = ir.Constant(_BOTH, ir.Undefined)
    for index, part in enumerate(parts):
        both = builder.insert_value(both, part, index)
    return both


def _split(builder: ir.IRBuilder, both: ir.Value) -> Values:
    return [builder.extract_value(both, index) for index in range(len(_PARTS))]


def shuffled(builder: ir.IRBuilder, part: ir.Value, lanes: list[int]) -> ir.Value:
    mask = ir.Constant(ir.VectorType(INDEX, len(lanes)), lanes)
    return builder.shuffle_vector(part, part, mask)


def _addresses(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
) -> Values:
    """Of the two parts, given an array and an index as the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    first = builder.gep(data, [values[1]])
    second = builder.gep(first, [INDEX(_PARTS[0].count)])
    return [
        builder.bitcast(start, part.as_pointer())
        for start, part in zip((first, second), _PARTS, strict=True)
    ]


def _emit_load(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
) -> ir.Value:
    addresses = _addresses(context, builder, signature, values)
    return _joined(builder, [builder.load(address, align=4) for address in addresses])


def _emit_store(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    values: Values,
    parts: int = len(_PARTS),
) -> object:
    addresses = _addresses(context, builder, signature, values)[:parts]
    for part, address in zip(_split(builder, values[2]), addresses, strict=False):
        builder.store(part, address, align=4)
    return context.get_dummy_value()


def _emit_repeat(_: BaseContext, builder: ir.IRBuilder, __: Signature, values: Values) -> ir.Value:
    first = ir.Constant(_PARTS[0], ir.Undefined)
    for lane, value in enumerate(values):
        first = builder.insert_element(first, value, INDEX(lane))
    patterns = [[lane % len(values) for lane in range(part.count)] for part in _PARTS]
    return _joined(builder, [shuffled(builder, first, lanes) for lanes in patterns])


def _emit_multiply_add(
    _: BaseContext, builder: ir.IRBuilder, __: Signature, values: Values
) -> ir.Value:
    parts = []
    for first, second, rest in zip(*(_split(builder, value) for value in values), strict=True):
        product = builder.fmul(first, second, flags=FUSED)
        parts.append(builder.fadd(product, rest, flags=FUSED))
    return _joined(builder, parts)


def _emit_complex_sum(
    context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Values
) -> object:
    eight, four = _split(builder, values[0])
    for half in ([0, 1, 2, 3], [4, 5, 6, 7]):
        four = builder.fadd(four, shuffled(builder, eight, half))
    two = builder.fadd(shuffled(builder, four, [0, 1]), shuffled(builder, four, [2, 3]))
    total = context.make_complex(builder, types.complex64)
    total.real = builder.extract_element(two, INDEX(0))
    total.imag = builder.extract_element(two, INDEX(1))
    return total._getvalue()


def _emit_prefetch(
    context: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Values
) -> object:
    byte_pointer = ir.IntType(8).as_pointer()
    kind = ir.FunctionType(ir.VoidType(), [byte_pointer, INDEX, INDEX, INDEX])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    address = builder.bitcast(_addresses(context, builder, signature, values)[0], byte_pointer)
    builder.call(function, [address, INDEX(0), INDEX(3), INDEX(1)])  # to read, keep, data
    return context.get_dummy_value()


def _prefetch(_: object, array: types.Array, index: types.Integer) -> Typed:
    """Start to bring `array[index]` into the cache. Any index is safe."""
    return types.none(array, types.int64), _emit_prefetch


def _load(_: object, array: types.Array, index: types.Integer) -> Typed:
    """The vector that starts at `array[index]`. Bounds are not checked."""
    return _VECTOR(array, types.int64), _emit_load


def _store(_: object, array: types.Array, index: types.Integer, vector: types.Type) -> Typed:
    """The inverse of `load`."""
    return types.none(array, types.int64, _VECTOR), _emit_store


def _store_four(_: object, array: types.Array, index: types.Integer, vector: types.Type) -> Typed:
    """Store the first four complex numbers. The compiler then drops all work on the other two."""
    return types.none(array, types.int64, _VECTOR), partial(_emit_store, parts=1)


def _broadcast(_: object, value: types.Float) -> Typed:
    """One value in every lane."""
    return _VECTOR(types.float32), _emit_repeat


def _broadcast_pair(_: object, real: types.Float, imaginary: types.Float) -> Typed:
    """One complex number in every pair of lanes."""
    return _VECTOR(types.float32, types.float32), _emit_repeat


def _multiply_add(_: object, first: types.Type, second: types.Type, rest: types.Type) -> Typed:
    """`first * second + rest`, lane by lane."""
    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), _emit_multiply_add


def _complex_sum(_: object, vector: types.Type) -> Typed:
    """The sum of the six complex numbers."""
    return types.complex64(_VECTOR), _emit_complex_sum


load: Callable[[Array, int], Vector] = intrinsic(_load)
store: Callable[[Array, int, Vector], None] = intrinsic(_store)
store_four: Callable[[Array, int, Vector], None] = intrinsic(_store_four)
broadcast: Callable[[float], Vector] = intrinsic(_broadcast)
broadcast_pair: Callable[[float, float], Vector] = intrinsic(_broadcast_pair)
multiply_add: Callable[[Vector, Vector, Vector], Vector] = intrinsic(_multiply_add)
complex_sum: Callable[[Vector], complex] = intrinsic(_complex_sum)
prefetch: Callable[[Array, int], None] = intrinsic(_prefetch)
