"""Teach Numba the functions of `lanes.py`: eight doubles in SIMD registers, and bare addresses."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from branchfate.numerics.kernels import lanes
from branchfate.numerics.kernels.lanes import DOUBLE_BIAS, MANTISSA_BITS, WIDTH

_DOUBLES, _WORDS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(64), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):
    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Number) else None


class _MaskType(types.Type):
    pass


_LANES, _MASK = _LanesType("branchfate.Lanes"), _MaskType("branchfate.Mask")


@register_model(_LanesType)
@register_model(_MaskType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _LANES else _WORDS)


@lower_cast(types.Number, _LanesType)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    zero = ir.IntType(32)(0)
    first = builder.insert_element(
        _DOUBLES(ir.Undefined), context.cast(builder, value, source, types.float64), zero
    )
    return builder.shuffle_vector(first, first, _INDICES(None))


def _define(function: Any, result: Any, arguments: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Teach Numba `function` for these types. `emit(builder, *values)` writes its instructions."""
    is_ours = getattr(function, "__module__", None) == lanes.__name__

    def signature(*given: Any) -> Any:
        fits = all(
            g == a or (a == _LANES and isinstance(g, types.Number))
            for g, a in zip(given, arguments, strict=True)
        )
        return result(*arguments) if fits and (is_ours or _LANES in given or _MASK in given) else None

    typers = (lambda a: signature(a), lambda a, b: signature(a, b), lambda a, b, c: signature(a, b, c))
    type_callable(function)(lambda context: typers[len(arguments) - 1])
    lower_builtin(function, *map(type, arguments))(lambda context, builder, _, values: emit(builder, *values))


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, *values: _call(builder, f"llvm.{name}.v{WIDTH}f64", _DOUBLES, values)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.sext(builder.fcmp_ordered(symbol, a, b), _WORDS)


def _bits(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, _WORDS(None))


def _extreme(symbol: str) -> Callable[..., Any]:
    """The larger or the smaller; like NumPy's, NaN if either is."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        keeps_a = builder.or_(builder.fcmp_ordered(symbol, a, b), builder.fcmp_unordered("uno", a, a))
        return builder.select(keeps_a, a, b)

    return emit


def _any(builder: Any, mask: Any) -> Any:
    packed = builder.bitcast(_bits(builder, mask), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", packed, packed.type(0))


def _words(value: int) -> Any:
    return _WORDS([value] * WIDTH)


def _exponent(builder: Any, value: Any) -> Any:
    biased = builder.lshr(builder.bitcast(value, _WORDS), _words(MANTISSA_BITS))
    return builder.sitofp(builder.sub(biased, _words(DOUBLE_BIAS)), _DOUBLES)


def _power_of_two(builder: Any, power: Any) -> Any:
    biased = builder.add(builder.fptosi(power, _WORDS), _words(DOUBLE_BIAS))
    return builder.bitcast(builder.shl(biased, _words(MANTISSA_BITS)), _DOUBLES)


_ONE, _TWO = (_LANES,), (_LANES, _LANES)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _form in (_name, "i" + _name):
        _define(getattr(operator, _form), _LANES, _TWO, getattr(ir.IRBuilder, _instruction))
for _name, _instruction in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_"}.items():
    _define(getattr(operator, _name), _MASK, (_MASK, _MASK), getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), _MASK, _TWO, _comparison(_symbol))
_define(operator.invert, _MASK, (_MASK,), lambda builder, mask: builder.xor(mask, _words(-1)))
_define(operator.neg, _LANES, _ONE, ir.IRBuilder.fneg)
_define(abs, _LANES, _ONE, _llvm("fabs"))

_define(lanes.lanes, _LANES, _ONE, lambda builder, value: value)
_define(lanes.equal, _MASK, _TWO, _comparison("=="))
_define(lanes.larger, _LANES, _TWO, _extreme(">"))
_define(lanes.smaller, _LANES, _TWO, _extreme("<"))
_define(lanes.sqrt, _LANES, _ONE, _llvm("sqrt"))
_define(lanes.rounded, _LANES, _ONE, _llvm("rint"))
_define(lanes.fused, _LANES, _ONE * 3, _llvm("fma"))
_define(lanes.binary_exponent, _LANES, _ONE, _exponent)
_define(lanes.power_of_two, _LANES, _ONE, _power_of_two)
_define(
    lanes.where,
    _LANES,
    (_MASK, *_TWO),
    lambda builder, mask, a, b: builder.select(_bits(builder, mask), a, b),
)
_define(lanes.any_lane, types.boolean, (_MASK,), _any)
_define(
    lanes.first_lane, types.float64, _ONE, lambda builder, a: builder.extract_element(a, ir.IntType(32)(0))
)
_define(
    lanes.evens, _LANES, _ONE, lambda builder, a: builder.shuffle_vector(a, a, _INDICES([0, 2, 4, 6] * 2))
)
_define(lanes.odds, _LANES, _ONE, lambda builder, a: builder.shuffle_vector(a, a, _INDICES([1, 3, 5, 7] * 2)))


def _lowered(function: Any, typer: Callable[..., Any]) -> Callable[[Callable[..., Any]], None]:
    """Teach Numba a function whose signature `typer` finds from the types of its arguments."""
    type_callable(function)(lambda context: typer)
    return lower_builtin(function, types.VarArg(types.Any))


def _retyping(function: Any, target: Callable[[Any], Any]) -> None:
    """A function from an address and an offset, counted in the address's own items, to a new pointer."""

    @_lowered(function, lambda address, offset: types.CPointer(target(address.dtype))(address, types.intp))
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start, address = values[0], signature.args[0]
        if isinstance(address, types.Array):
            start = context.make_array(address)(context, builder, start).data
        return builder.bitcast(builder.gep(start, [values[1]]), context.get_value_type(signature.return_type))


_retyping(lanes.shifted, lambda item: item)
_retyping(lanes.as_doubles, lambda item: types.float64)
_retyping(lanes.as_lanes, lambda item: _LANES)


def _window(builder: Any, address: Any, offset: Any, end: Any) -> tuple[Any, Any, Any]:
    """The arguments of a masked access: its address, its alignment, and the lanes before `end`."""
    first = builder.insert_element(_WORDS(ir.Undefined), builder.sub(end, offset), ir.IntType(32)(0))
    remaining = builder.shuffle_vector(first, first, _INDICES(None))
    inside = builder.icmp_signed("<", _WORDS(list(range(WIDTH))), remaining)
    return builder.bitcast(builder.gep(address, [offset]), _DOUBLES.as_pointer()), ir.IntType(32)(8), inside


def _whole_or_masked(context: Any, builder: Any, offset: Any, end: Any) -> Any:
    """Two branches, since a masked access is several times as slow as a plain one, except with AVX-512."""
    if "+avx512f" in context.codegen().magic_tuple()[2]:
        return builder.if_else(cgutils.false_bit)
    return builder.if_else(builder.icmp_signed(">=", builder.sub(end, offset), end.type(WIDTH)), likely=True)


def _call(builder: Any, name: str, result: Any, values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


@_lowered(lanes.load, lambda address, offset, end: _LANES(address, types.intp, types.intp))
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    window, loaded = _window(builder, *values), cgutils.alloca_once(builder, _DOUBLES)
    with _whole_or_masked(context, builder, *values[1:]) as (whole, masked):
        with whole:
            builder.store(builder.load(window[0], align=8), loaded)
        with masked:
            name = f"llvm.masked.load.v{WIDTH}f64.p0"
            builder.store(_call(builder, name, _DOUBLES, [*window, _DOUBLES(None)]), loaded)
    return builder.load(loaded)


@_lowered(
    lanes.store, lambda address, offset, end, value: types.none(address, types.intp, types.intp, _LANES)
)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    window = _window(builder, *values[:3])
    with _whole_or_masked(context, builder, *values[1:3]) as (whole, masked):
        with whole:
            builder.store(values[3], window[0], align=8)
        with masked:
            _call(builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), [values[3], *window])
    return context.get_dummy_value()


@_lowered(lanes.prefetch, lambda address, offset: types.none(address, types.intp))
def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    target = builder.bitcast(builder.gep(values[0], [values[1]]), ir.IntType(8).as_pointer())
    read, keep, data = map(ir.IntType(32), (0, 3, 1))
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), [target, read, keep, data])
    return context.get_dummy_value()


@_lowered(lanes.product_error, lambda a, b: types.float64(types.float64, types.float64))
def _product_error(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _call(builder, "llvm.fma.f64", ir.DoubleType(), [*values, builder.fneg(builder.fmul(*values))])
