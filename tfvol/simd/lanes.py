"""`Lanes`: LANES consecutive float32 samples, which kernels compute with as if they were one number.

The compiler vectorises only innermost loops, so a sum over lags would pass through memory at every
step. With an explicit vector the sum stays in registers. It is LLVM's generic vector, which becomes
SSE, AVX2, AVX-512 or NEON code as the machine allows.

Lanes take + − * / and abs(), with each other or with numbers. Comparisons give masks, which take
& and |. Nothing checks bounds: an array's last axis must be a whole number of LANES long.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

_FEATURES = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
# Two registers' worth on x86, so that four sums at once keep both multipliers busy and still fit.
LANES = 32 if "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES).split(",") else 16

Lanes = Any  # for annotations; the values exist only inside kernels
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
_FLAGS = ("contract", "nsz")
# Kernels call an intrinsic without its first parameter, which Numba's own annotations do not say.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class _Vector(types.Type):
    def __init__(self, name: str, bits: int) -> None:
        self.bits = bits
        super().__init__(f"{name}{LANES}")


_lanes, _mask = _Vector("Lanes", 32), _Vector("Mask", 1)


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _lanes else ir.VectorType(ir.IntType(1), LANES))


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A number in every lane; a vector as it is."""
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(
            builder, *(_spread(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        )

    return lower


def _llvm(builder: Any, name: str, value: Any, result: Any = _FLOATS) -> Any:
    kind = ir.FunctionType(result, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), [value])


def _binary(operation: Any, operand: _Vector, result: _Vector, emit: Callable[..., Any]) -> None:
    @type_callable(operation)
    def _(context: Any) -> Any:
        return lambda left, right: result if operand in (left, right) else None

    for kinds in [(_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)]:
        lower_builtin(operation, *kinds)(_lowering(emit))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=_FLAGS)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _binary(getattr(operator, _name), _lanes, _lanes, _arithmetic(_code))
    _binary(getattr(operator, f"i{_name}"), _lanes, _lanes, _arithmetic(_code))
for _name, _code in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _binary(getattr(operator, _name), _lanes, _mask, _comparison(_code))
_binary(operator.and_, _mask, _mask, ir.IRBuilder.and_)
_binary(operator.or_, _mask, _mask, ir.IRBuilder.or_)
type_callable(abs)(lambda context: lambda value: _lanes if value == _lanes else None)
lower_builtin(abs, _Vector)(_lowering(lambda builder, x: _llvm(builder, f"fabs.v{LANES}f32", x)))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    pairs = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _FLOATS.as_pointer())


def _indexes(array: Any, index: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and len(index) == array.ndim


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The lanes that start at array[index], where `index` is a tuple."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_lanes(array, index), lower) if _indexes(array, index) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _spread(context, builder, signature.args[2], values[2])
        builder.store(lanes, _address(context, builder, signature, values), align=4)

    return (types.void(array, index, value), lower) if _indexes(array, index) else None


@intrinsic
def full(typing: Any, number: Any) -> Any:
    return _lanes(number), _lowering(lambda builder, x: x)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return _lanes(mask, chosen, otherwise), _lowering(ir.IRBuilder.select)


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return _lanes(value), _lowering(lambda builder, x: _llvm(builder, f"sqrt.v{LANES}f32", x))


@intrinsic
def floor(typing: Any, value: Any) -> Any:
    return _lanes(value), _lowering(lambda builder, x: _llvm(builder, f"floor.v{LANES}f32", x))


def _extreme(name: str) -> Callable[..., Any]:
    """Over lanes that are not negative. They sort as their bits do."""

    def emit(builder: Any, x: Any) -> Any:
        bits = _llvm(
            builder, f"vector.reduce.{name}.v{LANES}i32", builder.bitcast(x, _INTEGERS), ir.IntType(32)
        )
        return builder.bitcast(bits, ir.FloatType())

    return _lowering(emit)


@intrinsic
def largest(typing: Any, value: Any) -> Any:
    return types.float32(value), _extreme("smax")


@intrinsic
def smallest(typing: Any, value: Any) -> Any:
    return types.float32(value), _extreme("smin")


@intrinsic
def exponent(typing: Any, value: Any) -> Any:
    """floor(log₂ x) of positive numbers, read from their bits."""

    def emit(builder: Any, x: Any) -> Any:
        biased = builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS([23] * LANES))
        return builder.sitofp(builder.sub(biased, _INTEGERS([127] * LANES)), _FLOATS)

    return _lanes(value), _lowering(emit)


@intrinsic
def power_of_two(typing: Any, value: Any) -> Any:
    """2ⁿ for whole n from −126 to 127."""

    def emit(builder: Any, n: Any) -> Any:
        biased = builder.add(builder.fptosi(n, _INTEGERS), _INTEGERS([127] * LANES))
        return builder.bitcast(builder.shl(biased, _INTEGERS([23] * LANES)), _FLOATS)

    return _lanes(value), _lowering(emit)


def _shuffling(order: list[int]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        halves = [builder.shuffle_vector(*values, _INTEGERS(part)) for part in (order[:LANES], order[LANES:])]
        return context.make_tuple(builder, signature.return_type, halves)

    return lower


@intrinsic
def zipped(typing: Any, first: Any, second: Any) -> Any:
    """The lanes of the two in turn, as two vectors."""
    order = [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]
    return types.UniTuple(_lanes, 2)(first, second), _shuffling(order)


@intrinsic
def unzipped(typing: Any, first: Any, second: Any) -> Any:
    """What `zipped` was given."""
    order = [*range(0, 2 * LANES, 2), *range(1, 2 * LANES, 2)]
    return types.UniTuple(_lanes, 2)(first, second), _shuffling(order)
