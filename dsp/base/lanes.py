"""Four numbers that a compiled loop computes with at once, in the lanes of one SIMD register.

Numba vectorises only long loops. Ours run over 19 channels or six bands, and so would mostly take one number at a time.
With `Lanes` a kernel says itself what goes side by side. LLVM turns that into the instructions of any processor.

Each lane's result depends on that lane alone, so it does not matter which numbers share a register. The functions here are
written in NumPy, which defines what they do; inside a kernel, Numba uses the instructions that are registered below.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .arrays import Floats

WIDTH = 4

Lanes = Any  # WIDTH floats, with + − × ÷ and abs. A plain number in an operation stands in every lane.
Mask = Any  # WIDTH truth values, which < and > give


def filled(value: float) -> Lanes:
    """Return a number in every lane."""
    return np.full(WIDTH, value, np.float64)


def load(array: Floats, index: tuple[int, ...]) -> Lanes:
    """Return the entry at `index` and those after it in the last axis, which must be contiguous. Beyond its end are zeros.

    If `index` leaves out the last axis, that axis must be exactly WIDTH long. No index may be negative.
    """
    row = array[index] if len(index) < array.ndim else array[index[:-1]][index[-1] : index[-1] + WIDTH]
    return np.pad(row, (0, WIDTH - len(row)))


def store(array: Floats, index: tuple[int, ...], values: Lanes) -> None:
    """Write to the entries that `load` reads. Lanes beyond the end of the last axis are dropped."""
    row = array[index] if len(index) < array.ndim else array[index[:-1]][index[-1] : index[-1] + WIDTH]
    row[:] = values[: len(row)]


def sqrt(values: Lanes) -> Lanes:
    """Return each lane's square root."""
    return np.sqrt(values)


def where(mask: Mask, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """Return `chosen` in the lanes in which the mask is true, and `otherwise` in the rest."""
    return np.where(mask, chosen, otherwise)


def any_lane(mask: Mask) -> bool:
    """Return whether the mask is true in any lane."""
    return bool(np.any(mask))


class _Register(types.Type):  # type: ignore[misc]
    """Numba's type for `Lanes`, or for a `Mask`."""


_LANES, _MASK = _Register("Lanes"), _Register("Mask")
_FLOATS, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_ALIGNMENT = 8  # of a float64 array, in bytes

register_model(_Register)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS if kind == _LANES else _BITS)
)


def _register(function: Callable[..., Any], count: int, result: Any, emit: Callable[..., Any]) -> None:
    """Tell Numba what a function of `count` registers or numbers returns, and which instructions it is."""

    def typed(*kinds: Any) -> Any:
        known = all(isinstance(kind, _Register | types.Number) for kind in kinds)
        return result if known and (function is filled or any(isinstance(kind, _Register) for kind in kinds)) else None

    def lowered(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        registers = (
            value
            if isinstance(kind, _Register)
            else _repeated(builder, context.cast(builder, value, kind, types.float64), _FLOATS)
            for value, kind in zip(arguments, signature.args, strict=True)
        )
        return emit(builder, *registers)

    # Numba reads the number of arguments from the signature.
    typers = lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c)
    type_callable(function)(lambda _: typers[count - 1])
    if count == 2:
        for kinds in (_Register, _Register), (_Register, types.Number), (types.Number, _Register):
            lower_builtin(function, *kinds)(lowered)
    else:
        lower_builtin(function, types.Number if function is filled else _Register, *[types.Any] * (count - 1))(lowered)


def _repeated(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _intrinsic(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), arguments)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b)


for _name in "add", "sub", "mul", "truediv":
    for _function in getattr(operator, _name), getattr(operator, f"i{_name}"):
        _register(_function, 2, _LANES, _arithmetic(f"f{_name.removeprefix('true')}"))
_register(operator.lt, 2, _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_register(operator.gt, 2, _MASK, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_register(abs, 1, _LANES, lambda builder, a: _intrinsic(builder, "fabs", _FLOATS, a))
_register(sqrt, 1, _LANES, lambda builder, a: _intrinsic(builder, "sqrt", _FLOATS, a))
_register(filled, 1, _LANES, lambda builder, a: a)
_register(where, 3, _LANES, lambda builder, mask, a, b: builder.select(mask, a, b))
_register(
    any_lane,
    1,
    types.boolean,
    lambda builder, mask: builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0)),
)


def _fits(array: Any, index: Any) -> bool:
    """Return whether these are the Numba types of a contiguous float64 array and of an index into it."""
    is_plain = isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"
    return is_plain and isinstance(index, types.BaseTuple) and array.ndim - len(index) in (0, 1)


type_callable(load)(lambda _: lambda array, index: _LANES if _fits(array, index) else None)
type_callable(store)(
    lambda _: (
        lambda array, index, values: types.none if _fits(array, index) and array.mutable and values == _LANES else None
    )
)


def _locate(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any]:
    """Return the pointer to an indexed entry, and how many entries its row has from there, or None for whole lanes."""
    kind, index_kind = signature.args[:2]
    array = context.make_array(kind)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_kind, strict=True)
    index = [context.cast(builder, value, own, types.intp) for value, own in parts]
    shape = cgutils.unpack_tuple(builder, array.shape)
    left = builder.sub(shape[-1], index[-1]) if len(index) == kind.ndim else None
    if left is None:
        index, shape = [*index, cgutils.intp_t(0)], [*shape[:-1], cgutils.intp_t(WIDTH)]
    return cgutils.get_item_pointer2(context, builder, array.data, shape, None, "C", index), left


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer, left = _locate(context, builder, signature, arguments)
    whole = builder.bitcast(pointer, _FLOATS.as_pointer())
    if left is None:
        return builder.load(whole, align=_ALIGNMENT)
    result = cgutils.alloca_once(builder, _FLOATS)
    with builder.if_else(builder.icmp_signed(">=", left, left.type(WIDTH)), likely=True) as (inside, at_the_end):
        with inside:
            builder.store(builder.load(whole, align=_ALIGNMENT), result)
        with at_the_end:
            values = _FLOATS(None)
            for lane, place in enumerate(_places(builder, pointer, left)):
                exists = builder.icmp_signed(">", left, left.type(lane))
                value = builder.select(exists, builder.load(place), ir.DoubleType()(0))
                values = builder.insert_element(values, value, ir.IntType(32)(lane))
            builder.store(values, result)
    return builder.load(result)


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (pointer, left), values = _locate(context, builder, signature, arguments), arguments[2]
    whole = builder.bitcast(pointer, _FLOATS.as_pointer())
    if left is None:
        builder.store(values, whole, align=_ALIGNMENT)
        return context.get_dummy_value()
    with builder.if_else(builder.icmp_signed(">=", left, left.type(WIDTH)), likely=True) as (inside, at_the_end):
        with inside:
            builder.store(values, whole, align=_ALIGNMENT)
        with at_the_end:  # The later lanes go first, so that the last entry is left with its own lane.
            for lane, place in reversed(list(enumerate(_places(builder, pointer, left)))):
                builder.store(builder.extract_element(values, ir.IntType(32)(lane)), place)
    return context.get_dummy_value()


def _places(builder: Any, pointer: Any, left: Any) -> list[Any]:
    """Return pointers for all lanes but the last, where fewer than WIDTH entries are `left`. None goes past those."""
    last = builder.sub(left, left.type(1))
    offsets = (left.type(lane) for lane in range(WIDTH - 1))
    return [builder.gep(pointer, [builder.select(builder.icmp_signed("<", at, last), at, last)]) for at in offsets]


lower_builtin(load, types.Array, types.BaseTuple)(_load)
lower_builtin(store, types.Array, types.BaseTuple, _Register)(_store)
