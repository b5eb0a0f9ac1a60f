"""Vectors of doubles that stay in registers, for loops that LLVM does not vectorize well.

The operations are portable LLVM IR. Arrays are indexed as if flat, and nothing checks bounds:
callers pad them. The number of lanes must be a constant power of 2.

Above each operation stands its meaning in NumPy, which runs when Numba is switched off.
"""

from collections.abc import Callable
from ctypes import addressof, c_char
from math import factorial, prod
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types

from sptmle.jit import IS_COMPILED

# The usual lengths of a vector: a cache line, enough to keep four sums in flight, and a bit mask.
LANES, BLOCK, WORD = 8, 16, 64

_BYTE, _INDEX, _LONG, _DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_BITS = (np.arange(256)[:, None] >> np.arange(8) & 1).astype(float)
_FUSED = ["contract", "nsz"]


class _Vector(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"sptmle.vector{lanes}")


@extending.register_model(_Vector)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_DOUBLE, vector.lanes))


def aligned_zeros(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line. A vector that straddles two takes twice as long."""
    spare = np.zeros(prod(shape) + LANES)
    return np.ndarray(shape, float, spare, -addressof(c_char.from_buffer(spare.data)) % (8 * LANES))


def intrinsic(in_numpy: Callable[..., Any]) -> Callable[[Any], Any]:
    return extending.intrinsic(prefer_literal=True) if IS_COMPILED else lambda _: in_numpy


def _lanes(array: np.ndarray, start: int, lanes: int) -> np.ndarray:
    """A view, or an error where compiled code would go past the array's end."""
    return array.reshape(-1)[start : start + lanes].reshape(lanes)


def _unpacked(masks: np.ndarray, first_byte: int, lanes: int) -> np.ndarray:
    return _BITS[_lanes(masks.view(np.uint8), first_byte, lanes // 8)].ravel()


def _packed(flags: np.ndarray) -> np.uint64:
    return np.packbits(flags, bitorder="little").view(np.uint64)[0]


def _operation(result: Any, arguments: list[Any], build: Callable[..., Any]) -> Any:
    """An intrinsic's signature and code. `build` gets the builder, and arrays as pointers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        plain = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return build(builder, *plain)

    return result(*arguments), generate


def _address(builder: Any, data: Any, start: Any, lanes: int) -> Any:
    vector = ir.VectorType(data.type.pointee, lanes)
    return builder.bitcast(builder.gep(data, [start]), vector.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    order = ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, order)


def _spread(builder: Any, value: Any, lanes: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, 1), ir.Undefined)
    single = builder.insert_element(empty, value, _INDEX(0))
    return _shuffle(builder, single, single, [0] * lanes)


def _fold(builder: Any, vector: Any, merge: Callable[[Any, Any], Any]) -> Any:
    while half := vector.type.count // 2:
        halves = range(half), range(half, 2 * half)
        vector = merge(*(_shuffle(builder, vector, vector, lanes) for lanes in halves))
    return builder.extract_element(vector, _INDEX(0))


def _greater(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _look_up(builder: Any, name: str, table: np.ndarray, row: Any) -> Any:
    """A row of a constant table of doubles."""
    if name not in builder.module.globals:
        constant = ir.GlobalVariable(builder.module, ir.ArrayType(_BYTE, table.nbytes), name)
        constant.initializer = constant.value_type(bytearray(table.tobytes()))
        constant.linkage, constant.global_constant, constant.align = "linkonce_odr", True, 64
    vector = ir.VectorType(_DOUBLE, table.shape[1])
    rows = builder.bitcast(builder.module.globals[name], vector.as_pointer())
    return builder.load(builder.gep(rows, [row]), align=min(64, 8 * table.shape[1]))


def _scalar_or_vector(kind: Any) -> Any:
    return kind if isinstance(kind, _Vector) else types.float64


@intrinsic(np.ndarray.item)
def item(_: Any, array: Any, place: Any) -> Any:
    """array.flat[place], with no test for a negative place."""
    return _operation(
        array.dtype, [array, types.intp], lambda b, data, at: b.load(b.gep(data, [at]))
    )


@intrinsic(lambda value, lanes: np.full(lanes, value))
def filled(_: Any, value: Any, lanes: Any) -> Any:
    count = lanes.literal_value
    return _operation(_Vector(count), [types.float64, lanes], lambda b, x, _: _spread(b, x, count))


@intrinsic(np.resize)
def repeated(_: Any, vector: Any, lanes: Any) -> Any:
    order = [lane % vector.lanes for lane in range(lanes.literal_value)]
    return _operation(
        _Vector(len(order)), [vector, lanes], lambda b, v, _: _shuffle(b, v, v, order)
    )


@intrinsic(lambda array, start, lanes: _lanes(array, start, lanes).copy())
def load(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def build(builder: Any, data: Any, start: Any, _: Any) -> Any:
        return builder.load(_address(builder, data, start, lanes.literal_value), align=8)

    return _operation(_Vector(lanes.literal_value), [array, types.intp, lanes], build)


@intrinsic(lambda array, start, vector: np.copyto(_lanes(array, start, len(vector)), vector))
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    def build(builder: Any, data: Any, start: Any, values: Any) -> None:
        builder.store(values, _address(builder, data, start, vector.lanes), align=8)

    return _operation(types.void, [array, types.intp, vector], build)


@intrinsic(np.multiply)
def times(_: Any, vector: Any, factor: Any) -> Any:
    def build(builder: Any, values: Any, by: Any) -> Any:
        return builder.fmul(values, _spread(builder, by, vector.lanes), flags=_FUSED)

    return _operation(vector, [vector, _scalar_or_vector(factor)], build)


@intrinsic(lambda base, vector, factor: base + vector * factor)
def add_product(_: Any, base: Any, vector: Any, factor: Any) -> Any:
    """base + vector * factor. As in `times`, the factor is a number or a vector."""

    def build(builder: Any, start: Any, values: Any, by: Any) -> Any:
        product = builder.fmul(values, _spread(builder, by, vector.lanes), flags=_FUSED)
        return builder.fadd(start, product, flags=_FUSED)

    return _operation(base, [base, vector, _scalar_or_vector(factor)], build)


@intrinsic(np.sum)
def total(_: Any, vector: Any) -> Any:
    def build(builder: Any, values: Any) -> Any:
        return _fold(builder, values, lambda a, b: builder.fadd(a, b, flags=_FUSED))

    return _operation(types.float64, [vector], build)


@intrinsic(lambda vector, later: vector[::-1].cumsum()[::-1] + later)
def suffix_sums(_: Any, vector: Any, later: Any) -> Any:
    """Each lane plus those after it, plus `later`."""

    def build(builder: Any, values: Any, rest: Any) -> Any:
        for shift in (2**power for power in range(vector.lanes.bit_length() - 1)):
            moved = _shuffle(builder, values, values.type(None), range(shift, shift + vector.lanes))
            values = builder.fadd(values, moved, flags=_FUSED)
        return builder.fadd(values, _spread(builder, rest, vector.lanes), flags=_FUSED)

    return _operation(vector, [vector, types.float64], build)


@intrinsic(np.dot)
def dot(_: Any, first: Any, second: Any) -> Any:
    """Of at least 16 lanes, which keeps four additions in flight."""

    def build(builder: Any, *vectors: Any) -> Any:
        sums = None
        for start in range(0, first.lanes, 16):
            parts = [_shuffle(builder, v, v, range(start, start + 16)) for v in vectors]
            product = builder.fmul(*parts, flags=_FUSED)
            sums = product if sums is None else builder.fadd(sums, product, flags=_FUSED)
        return _fold(builder, sums, lambda a, b: builder.fadd(a, b, flags=_FUSED))

    return _operation(types.float64, [first, second], build)


@intrinsic(lambda vector: abs(vector).max())
def largest_magnitude(_: Any, vector: Any) -> Any:
    def build(builder: Any, values: Any) -> Any:
        sizes = _greater(builder, values, builder.fneg(values))
        return _fold(builder, sizes, lambda a, b: _greater(builder, a, b))

    return _operation(types.float64, [vector], build)


@intrinsic(lambda vector, knot: np.maximum(vector - knot, 0.0))
def excess(_: Any, vector: Any, knot: Any) -> Any:
    """max(vector - knot, 0)."""

    def build(builder: Any, values: Any, start: Any) -> Any:
        knots = _spread(builder, start, vector.lanes)
        return builder.fsub(_greater(builder, knots, values), knots, flags=_FUSED)

    return _operation(vector, [vector, types.float64], build)


@intrinsic(lambda vector, limit: 1 / (1 + np.exp(-vector.clip(-limit, limit))))
def logistic(_: Any, vector: Any, limit: Any) -> Any:
    """1 / (1 + exp(-x)) to 1e-13, with x clipped to +-limit, which is at most 35."""

    def build(builder: Any, logits: Any, most: Any) -> Any:
        def constant(value: float) -> Any:
            return logits.type([value] * vector.lanes)

        least = builder.fneg(_spread(builder, most, vector.lanes))
        x = _greater(builder, builder.fneg(_greater(builder, logits, least)), least)
        # A Taylor series of exp(x / 2^8), and then eight squarings.
        x, power = builder.fmul(x, constant(2**-8)), constant(1 / factorial(9))
        for degree in range(8, -1, -1):
            product = builder.fmul(x, power, flags=_FUSED)
            power = builder.fadd(product, constant(1 / factorial(degree)), flags=_FUSED)
        for _ in range(8):
            power = builder.fmul(power, power, flags=_FUSED)
        return builder.fdiv(constant(1), builder.fadd(power, constant(1), flags=_FUSED))

    return _operation(vector, [vector, types.float64], build)


@intrinsic(lambda vector, count: np.where(np.arange(len(vector)) < count, vector, 0.0))
def leading(_: Any, vector: Any, count: Any) -> Any:
    """The first lanes and then zeros, whatever the others held."""

    def build(builder: Any, values: Any, stop: Any) -> Any:
        places = ir.VectorType(_LONG, vector.lanes)(list(range(vector.lanes)))
        is_kept = builder.icmp_signed("<", places, _spread(builder, stop, vector.lanes))
        return builder.select(is_kept, values, values.type(None))

    return _operation(vector, [vector, types.intp], build)


@intrinsic(lambda count, lanes: 1.0 * (np.arange(lanes) < count))
def ramp(_: Any, count: Any, lanes: Any) -> Any:
    """This many ones, and then zeros."""
    width = lanes.literal_value

    def build(builder: Any, ones: Any, _: Any) -> Any:
        return _look_up(builder, f"sptmle.ramps{width}", np.tri(width + 1, width, -1), ones)

    return _operation(_Vector(width), [types.intp, lanes], build)


@intrinsic(_unpacked)
def bits(_: Any, masks: Any, first_byte: Any, lanes: Any) -> Any:
    """Bits of an array of masks, as zeros and ones."""

    def build(builder: Any, data: Any, start: Any, _: Any) -> Any:
        first, parts = builder.gep(builder.bitcast(data, _BYTE.as_pointer()), [start]), []
        for offset in range(lanes.literal_value // 8):
            byte = builder.zext(builder.load(builder.gep(first, [_LONG(offset)])), _LONG)
            parts.append(_look_up(builder, "sptmle.bits", _BITS, byte))
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [_shuffle(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
        return parts[0]

    return _operation(_Vector(lanes.literal_value), [masks, types.intp, lanes], build)


@intrinsic(lambda codes, start, knot: _packed(_lanes(codes, start, WORD) >= knot))
def mask_at_least(_: Any, codes: Any, start: Any, knot: Any) -> Any:
    """The 64-bit mask of codes[start + k] >= knot, for int32 codes."""

    def build(builder: Any, data: Any, start: Any, least: Any) -> Any:
        loaded = builder.load(_address(builder, data, start, WORD), align=4)
        return builder.bitcast(
            builder.icmp_signed(">=", loaded, _spread(builder, least, WORD)), _LONG
        )

    return _operation(types.uint64, [codes, types.intp, types.int32], build)
