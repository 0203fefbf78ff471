"""Sixteen numbers side by side, as one value in a numba kernel.

A ``Lanes`` value is a plain LLVM vector, so arithmetic on it always becomes the host's vector instructions
(AVX-512, AVX2, NEON) rather than depending on the auto-vectoriser. Operators take scalars on either side;
comparisons give masks for ``where``, ``any_lane``, ``&`` and ``|``. Indices are not checked.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from receiver.core.arrays import Real
from receiver.kernels.compiled import allocating, inlined

WIDTH = 16
Lanes: TypeAlias = Any  # exists only inside compiled code

_intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic
_LANE = ir.IntType(32)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), WIDTH))


_MASK = _LanesType(types.boolean)


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: _LanesType) -> Any:
    """``value`` as lanes of the wanted type: a scalar is repeated, other lanes are converted."""
    vector = context.get_value_type(wanted)
    if not isinstance(given, _LanesType):
        scalar = context.cast(builder, value, given, wanted.dtype)
        first = builder.insert_element(vector(ir.Undefined), scalar, _LANE(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_LANE, WIDTH)(None))
    if given == wanted:
        return value
    if isinstance(given.dtype, types.Integer):
        return builder.sitofp(value, vector)
    widen = given.dtype.bitwidth < wanted.dtype.bitwidth
    return builder.fpext(value, vector) if widen else builder.fptrunc(value, vector)


def _first_lanes(*kinds: Any) -> _LanesType | None:
    return next((kind for kind in kinds if isinstance(kind, _LanesType)), None)


def _define_operator(functions: list[Any], emit: Callable[..., Any], gives_mask: bool = False) -> None:
    def typer(left: Any, right: Any) -> Any:
        lanes = _first_lanes(left, right)
        return _MASK if lanes and gives_mask else lanes

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _first_lanes(*signature.args)
        assert lanes is not None
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, value, kind, lanes) for value, kind in pairs))

    for function in functions:
        extending.type_callable(function)(lambda _: typer)
        for operands in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
            extending.lower_builtin(function, *operands)(lower)


_FUSE = ("contract",)  # lets a product and a sum become one instruction, and allows no other rewriting
_define_operator([operator.add, operator.iadd], lambda b, x, y: b.fadd(x, y, flags=_FUSE))
_define_operator([operator.sub, operator.isub], lambda b, x, y: b.fsub(x, y, flags=_FUSE))
_define_operator([operator.mul, operator.imul], lambda b, x, y: b.fmul(x, y, flags=_FUSE))
_define_operator([operator.truediv], lambda b, x, y: b.fdiv(x, y))
_define_operator([operator.and_, operator.iand], lambda b, x, y: b.and_(x, y))
_define_operator([operator.or_, operator.ior], lambda b, x, y: b.or_(x, y))
_define_operator([operator.lt], lambda b, x, y: b.fcmp_ordered("<", x, y), gives_mask=True)
_define_operator([operator.gt], lambda b, x, y: b.fcmp_ordered(">", x, y), gives_mask=True)
_define_operator([operator.ge], lambda b, x, y: b.fcmp_ordered(">=", x, y), gives_mask=True)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Pointer to the element of the first argument at the flat index in the second."""
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The 16 elements of a C-contiguous array from a flat index on. Integers become float32."""
    stored = _LanesType(array.dtype)
    result = _LanesType(types.float32) if isinstance(array.dtype, types.Integer) else stored

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _address(context, builder, signature, values)
        vector = builder.load(builder.bitcast(pointer, context.get_value_type(stored).as_pointer()), align=1)
        return _spread(context, builder, vector, stored, result)

    return result(array, types.intp), emit


@_intrinsic
def repeat(_: Any, array: Any, index: Any) -> Any:
    """The element of a C-contiguous array at a flat index, in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = builder.load(_address(context, builder, signature, values))
        return _spread(context, builder, element, array.dtype, signature.return_type)

    return _LanesType(array.dtype)(array, types.intp), emit


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for the cache line at a flat index. It is only a hint, so the index may lie past the end."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = builder.bitcast(_address(context, builder, signature, values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _LANE, _LANE, _LANE])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [pointer, _LANE(0), _LANE(3), _LANE(1)])  # to read, into every level, as data

    return types.void(array, types.intp), emit


@_intrinsic
def gather_pairs(_: Any, array: Any, index: Any, stride: Any) -> Any:
    """Every ``stride``-th element from a flat index on, and the ones just after them: two sets of lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _address(context, builder, signature, values)
        pair = ir.VectorType(context.get_value_type(array.dtype), 2).as_pointer()
        pieces = []
        for _ in range(WIDTH):
            pieces.append(builder.load(builder.bitcast(pointer, pair), align=1))
            pointer = builder.gep(pointer, [values[2]])
        while len(pieces) > 2:
            both = _lane_numbers(range(2 * pieces[0].type.count))
            pieces = [builder.shuffle_vector(*pieces[at : at + 2], both) for at in range(0, len(pieces), 2)]
        halves = [builder.shuffle_vector(*pieces, _lane_numbers(range(odd, 2 * WIDTH, 2))) for odd in (0, 1)]
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(_LanesType(array.dtype), 2)(array, types.intp, types.intp), emit


def _lane_numbers(numbers: Sequence[int]) -> Any:
    return ir.VectorType(_LANE, len(numbers))([_LANE(number) for number in numbers])


@_intrinsic
def swap_pairs(_: Any, lanes: Any) -> Any:
    """Exchange lanes 0 and 1, 2 and 3, and so on: the real and imaginary parts of complex numbers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.shuffle_vector(values[0], values[0], _lane_numbers([n ^ 1 for n in range(WIDTH)]))

    return lanes(lanes), emit


def _reduction(combine: Callable[..., Any]) -> Any:
    """An intrinsic that folds the lanes into one number, half onto half."""

    def reduce(_: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector = values[0]
            while (count := vector.type.count) > 1:
                halves = (_lane_numbers(range(first, first + count // 2)) for first in (0, count // 2))
                vector = combine(builder, *(builder.shuffle_vector(vector, vector, half) for half in halves))
            return builder.extract_element(vector, _LANE(0))

        return lanes.dtype(lanes), emit

    return _intrinsic(reduce)


lane_sum = _reduction(lambda b, x, y: b.fadd(x, y))
lane_max = _reduction(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@_intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write the lanes, converted to the array's type, from a flat index on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _spread(context, builder, values[2], lanes, _LanesType(array.dtype))
        pointer = _address(context, builder, signature, values)
        builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=1)

    return types.void(array, types.intp, lanes), emit


@_intrinsic
def like(_: Any, array: Any, value: Any) -> Any:
    """A scalar, or other lanes, as lanes of the array's element type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(context, builder, values[1], value, signature.return_type)

    return _LanesType(array.dtype)(array, value), emit


@_intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Lane by lane, ``chosen if mask else other``."""
    result: Any = _first_lanes(chosen, other)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _spread(context, builder, values[1], chosen, result)
        return builder.select(values[0], first, _spread(context, builder, values[2], other, result))

    return result(mask, chosen, other), emit


@_intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.is_not_null(builder, builder.bitcast(values[0], ir.IntType(WIDTH)))

    return types.boolean(mask), emit


@_intrinsic
def sqrt(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.sqrt.v{WIDTH}f{lanes.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return lanes(lanes), emit


@allocating
def scratch(rows: int, kind: Any) -> Real:
    """An empty (rows, 16) array that starts on a cache line; a vector across two costs twice as much."""
    space = np.empty((rows + 1) * WIDTH, kind)
    first = np.intp(64 - space.ctypes.data % 64) % 64 // space.itemsize
    return space[first : first + rows * WIDTH].reshape(rows, WIDTH)


@inlined
def maximum(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@inlined
def minimum(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


def _bit_patterns(lanes: _LanesType) -> tuple[Any, Any]:
    """The integer vector type as wide as these lanes, and the description of their floating-point format."""
    return ir.VectorType(ir.IntType(lanes.dtype.bitwidth), WIDTH), np.finfo(lanes.dtype.name)


@_intrinsic
def _nearest_power(_: Any, x: Any) -> Any:
    """``(2^n, x - n)`` for the integer n nearest x, held above the smallest normal number's exponent."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers, info = _bit_patterns(x)
        floats = values[0].type
        lowest = floats(float(info.minexp + 1))
        held = builder.select(builder.fcmp_ordered(">", values[0], lowest), values[0], lowest)
        # Adding this pushes the fraction out of the mantissa and leaves the biased n in its low bits.
        shifter = floats(1.5 * 2.0**info.nmant + info.maxexp - 1)
        shifted = builder.fadd(held, shifter)
        power = builder.bitcast(builder.shl(builder.bitcast(shifted, integers), integers(info.nmant)), floats)
        rest = builder.fsub(held, builder.fsub(shifted, shifter))
        return context.make_tuple(builder, signature.return_type, [power, rest])

    return types.UniTuple(x, 2)(x), emit


@_intrinsic
def split_exponent(_: Any, x: Any) -> Any:
    """``(m, n)`` with ``x = m 2^n`` and m in [0.75, 1.5), for positive x."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers, info = _bit_patterns(x)
        floats = values[0].type
        bits = builder.bitcast(values[0], integers)
        exponent = builder.ashr(
            builder.sub(bits, builder.bitcast(floats(0.75), integers)), integers(info.nmant)
        )
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, integers(info.nmant))), floats)
        return context.make_tuple(
            builder, signature.return_type, [mantissa, builder.sitofp(exponent, floats)]
        )

    return types.UniTuple(x, 2)(x), emit


@inlined
def exp2(x: Lanes) -> Lanes:
    """``2^x`` within 4e-6 of its value, and never below the smallest normal numbers."""
    power, f = _nearest_power(x)
    return power * (1.0 + f * (0.69312419 + f * (0.24024098 + f * (0.05590643 + f * 0.00958287))))


@inlined
def log(x: Lanes) -> Lanes:
    """Natural logarithm of positive x, within 2e-7, from the series of ``2 atanh((m - 1) / (m + 1))``."""
    mantissa, exponent = split_exponent(x)
    t = (mantissa - 1.0) / (mantissa + 1.0)
    square = t * t
    return exponent * np.log(2.0) + t * (2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7))))
