"""A numba type that holds one value for each of `WIDTH` scenarios, in SIMD registers.

Spans of shape [row, WIDTH] are read and written a row at a time with `load` and `store`, and
`+ - * /` and `abs` work across the lanes. Spelling the vectors out, instead of hoping that loops
vectorize, also gives a vector logarithm and exponential, which the C library lacks and which
dominate the cost of head loss. These functions exist only inside an `exact_kernel`: they round
by adding and subtracting, which reordered arithmetic would cancel.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import types
from numba.extending import lower_builtin, models, register_model, type_callable

from leakcore.hydraulics.tables import WIDTH

# Kernels call an intrinsic without its first argument, which numba's own annotations overlook.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

_REALS = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_FUSE = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _REALS)


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each scalar repeated across the lanes."""

    def spread(value: Any, kind: Any) -> Any:
        scalar = context.cast(builder, value, kind, types.float64)
        first = builder.insert_element(_REALS(None), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    pairs = zip(values, signature.args, strict=True)
    return [value if kind == _LANES else spread(value, kind) for value, kind in pairs]


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    def typer(a: Any, b: Any) -> Any:
        return _LANES if _LANES in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _vectors(context, builder, signature, values)
        return getattr(builder, instruction)(a, b, flags=_FUSE)

    type_callable(symbol)(lambda _: typer)
    for pair in ((_LanesType,) * 2, (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(symbol, *pair)(lower)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
type_callable(abs)(lambda _: lambda a: _LANES if a == _LANES else None)


@lower_builtin(abs, _LanesType)
def _abs(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    bits = builder.and_(builder.bitcast(values[0], _BITS), _BITS([2**63 - 1] * WIDTH))
    return builder.bitcast(bits, _REALS)


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(
        builder.bitcast(builder.extract_value(values[0], 0), _REALS.as_pointer()), [index]
    )


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """`array[row]`, of a span of float64."""
    return _LANES(array, row), lambda c, b, s, v: b.load(_row(c, b, s, v), align=8, typ=_REALS)


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """`array[row] = value`, for lanes or a scalar."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        [lanes] = _vectors(context, builder, types.none(value), values[2:])
        builder.store(lanes, _row(context, builder, signature, values), align=8)

    return types.none(array, row, value), lower


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then if a < b else otherwise`, lane by lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right, yes, no = _vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", left, right), yes, no)

    return _LANES(a, b, then, otherwise), lower


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    total = _REALS([coefficients[-1]] * WIDTH)
    for coefficient in reversed(coefficients[:-1]):
        product = builder.fmul(total, x, flags=_FUSE)
        total = builder.fadd(product, _REALS([coefficient] * WIDTH), flags=_FUSE)
    return total


_ROUND = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits
_ROUND_BITS = 0x4338000000000000
_ONE_BITS, _ROOT_HALF_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD


@intrinsic
def log2(typing: Any, x: Any) -> Any:
    """For x >= 0, within 1e-10; zero gives -1023. The series of atanh on the mantissa."""

    def lower(context: Any, b: Any, signature: Any, values: Any) -> Any:
        bits = b.bitcast(values[0], _BITS)
        shifted = b.add(bits, _BITS([_ONE_BITS - _ROOT_HALF_BITS] * WIDTH))
        biased = b.lshr(shifted, _BITS([52] * WIDTH))
        exponent = b.bitcast(b.add(biased, _BITS([_ROUND_BITS] * WIDTH)), _REALS)
        exponent = b.fsub(exponent, _REALS([_ROUND + 1023] * WIDTH))
        fraction = b.and_(shifted, _BITS([2**52 - 1] * WIDTH))
        mantissa = b.bitcast(b.add(fraction, _BITS([_ROOT_HALF_BITS] * WIDTH)), _REALS)
        one = _REALS([1.0] * WIDTH)
        s = b.fdiv(b.fsub(mantissa, one), b.fadd(mantissa, one))
        series = _polynomial(b, b.fmul(s, s), [2 / math.log(2) / (2 * k + 1) for k in range(6)])
        return b.fadd(b.fmul(s, series, flags=_FUSE), exponent, flags=_FUSE)

    return _LANES(x), lower


@intrinsic
def exp2(typing: Any, x: Any) -> Any:
    """For -1023 <= x < 1024, within a relative 1e-10. Taylor's series on the fraction."""

    def lower(context: Any, b: Any, signature: Any, values: Any) -> Any:
        magic = _REALS([_ROUND + 1023] * WIDTH)
        biased = b.fadd(values[0], magic)
        scale = b.bitcast(b.shl(b.bitcast(biased, _BITS), _BITS([52] * WIDTH)), _REALS)
        fraction = b.fsub(values[0], b.fsub(biased, magic))
        terms = [math.log(2) ** k / math.factorial(k) for k in range(10)]
        return b.fmul(_polynomial(b, fraction, terms), scale)

    return _LANES(x), lower
