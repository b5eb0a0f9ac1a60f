"""Fixed-width vector operations that LLVM does not find by itself.

They are written in portable LLVM IR. None checks bounds: callers pad their float64 arrays.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types

# Numba's own annotation counts the typing context as an argument of each call.
intrinsic: Any = extending.intrinsic

LANES = 8
WORD = 64

_INDEX = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS = ir.Constant(_DOUBLES, [0.0] * LANES)


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _DOUBLES.as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, order)


def _broadcast(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, value, _INDEX(0)), [0] * LANES)


def _keep_set_lanes(builder: Any, words: Any, chunk: int, values: Any) -> Any:
    bits = ir.Constant(words.type, [1 << (chunk * LANES + lane) for lane in range(LANES)])
    is_clear = builder.icmp_unsigned("==", builder.and_(words, bits), ir.Constant(words.type, None))
    return builder.select(is_clear, _ZEROS, values)


@intrinsic
def masked_sum(_: Any, values: Any, start: Any, mask: Any) -> Any:
    """The sum of values[start + k] over the set bits k of a 64-bit mask."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature.args[0], *arguments[:2])
        words = _broadcast(builder, arguments[2])
        parts = [
            _keep_set_lanes(
                builder, words, chunk, builder.load(builder.gep(address, [_INDEX(chunk)]), align=8)
            )
            for chunk in range(WORD // LANES)
        ]
        while len(parts) > 1:
            parts = [builder.fadd(a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        total = parts[0]
        while (half := total.type.count // 2) >= 1:
            low = _shuffle(builder, total, list(range(half)))
            total = builder.fadd(low, _shuffle(builder, total, list(range(half, 2 * half))))
        return builder.extract_element(total, _INDEX(0))

    return types.float64(values, types.intp, types.uint64), generate


@intrinsic
def masked_add(_: Any, values: Any, start: Any, mask: Any, amount: Any) -> Any:
    """Add an amount to values[start + k] for the set bits k of a 64-bit mask."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature.args[0], *arguments[:2])
        words, amounts = _broadcast(builder, arguments[2]), _broadcast(builder, arguments[3])
        for chunk in range(WORD // LANES):
            place = builder.gep(address, [_INDEX(chunk)])
            added = _keep_set_lanes(builder, words, chunk, amounts)
            builder.store(builder.fadd(builder.load(place, align=8), added), place, align=8)

    return types.void(values, types.intp, types.uint64, types.float64), generate


@intrinsic
def add_scaled(_: Any, values: Any, start: Any, source: Any, source_start: Any, scale: Any) -> Any:
    """values[start : start + 8] += scale * source[source_start : source_start + 8], flat."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        place = _address(context, builder, signature.args[0], *arguments[:2])
        origin = _address(context, builder, signature.args[2], *arguments[2:4])
        scales = _broadcast(builder, arguments[4])
        added = builder.fmul(builder.load(origin, align=8), scales, flags=["contract"])
        total = builder.fadd(builder.load(place, align=8), added, flags=["contract"])
        builder.store(total, place, align=8)

    return types.void(values, types.intp, source, types.intp, types.float64), generate


@intrinsic
def mask_at_least(_: Any, codes: Any, start: Any, knot: Any) -> Any:
    """The 64-bit mask of codes[start + k] >= knot, for int32 codes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(_INDEX, WORD)
        address = _address(context, builder, signature.args[0], *arguments[:2])
        loaded = builder.load(builder.bitcast(address, vector.as_pointer()), align=4)
        knots = _shuffle(builder, _broadcast(builder, arguments[2]), [0] * WORD)
        return builder.bitcast(builder.icmp_signed(">=", loaded, knots), ir.IntType(WORD))

    return types.uint64(codes, types.intp, types.int32), generate
