"""Several numbers at a time, for kernels.

numba does not vectorise loops as short as 30 devices, so kernels state their vectors. LLVM maps
them to whatever the processor has, with the same results on all but for `multiply_add`. Lanes take
+, −, ×, /, &, ^ and >>, with each other or with a number. A comparison gives an integer whose bit i
speaks for lane i.
"""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from aoi_gym.core.jit.compiling import inlined
from aoi_gym.core.jit.intrinsics import Builder, Context, Intrinsic, Signature, Type, Value, Values

# Devices in a block. Sixteen are slower: more lanes stay empty, and comparisons span registers.
LANES = 8
# For long sums of products, which need two vectors in flight to keep the processor busy.
WIDE_LANES = 16

# In kernels' signatures: a number in each lane, and a set of lanes as the bits of an integer.
Vector: TypeAlias = Any
LaneMask: TypeAlias = int

_I32 = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, dtype: Type, count: int = LANES) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _is_float(lanes: Lanes) -> bool:
    return isinstance(lanes.dtype, types.Float)


def _repeated(builder: Builder, number: Value, count: int) -> Value:
    first = builder.insert_element(ir.VectorType(number.type, count)(ir.Undefined), number, _I32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_I32, count)([0] * count))


def _as_lanes(
    context: Context, builder: Builder, value: Value, given: Type, wanted: Lanes
) -> Value:
    """Repeat a number in every lane, or convert lanes to another element type."""
    target = context.get_value_type(wanted)
    if not isinstance(given, Lanes):
        return _repeated(builder, context.cast(builder, value, given, wanted.dtype), wanted.count)
    if given == wanted:
        return value
    wider = wanted.dtype.bitwidth > given.dtype.bitwidth
    if _is_float(given) != _is_float(wanted):
        return (builder.fptosi if _is_float(given) else builder.sitofp)(value, target)
    if _is_float(given):
        return (builder.fpext if wider else builder.fptrunc)(value, target)
    return (builder.sext if wider else builder.trunc)(value, target)


def _flags(builder: Builder, bits: Value, count: int = LANES) -> Value:
    flags = ir.VectorType(ir.IntType(1), count)
    return builder.bitcast(builder.trunc(bits, ir.IntType(count)), flags)


def _address(
    context: Context,
    builder: Builder,
    array_type: Type,
    array: Value,
    start: Value,
    count: int = LANES,
) -> Value:
    assert array_type.layout == "C"
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [start])
    vector = context.get_value_type(Lanes(array_type.dtype, count))
    return builder.bitcast(first, vector.as_pointer())


def _masked(
    builder: Builder, name: str, lanes: Lanes, returns: ir.Type, arguments: Values
) -> Value:
    element = f"{'f' if _is_float(lanes) else 'i'}{lanes.dtype.bitwidth}"
    return _call(builder, f"llvm.masked.{name}.v{LANES}{element}.p0", returns, arguments)


def _call(builder: Builder, name: str, returns: ir.Type, arguments: Values) -> Value:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _loading(count: int) -> Any:
    @intrinsic
    def load(_: Context, array: Type) -> Intrinsic:
        def build(
            context: Context, builder: Builder, signature: Signature, values: Values
        ) -> Value:
            address = _address(context, builder, array, values[0], _I32(0), count)
            return builder.load(address, align=1)

        return Lanes(array.dtype, count)(array), build

    return load


# The items of a block's field, or of any other array that is as long as the lanes.
load, load_wide = _loading(LANES), _loading(WIDE_LANES)


@intrinsic
def store(_: Context, array: Type, value: Type) -> Intrinsic:
    """Fill a block's field, or an array that is as long as wide lanes."""
    count = value.count if isinstance(value, Lanes) else LANES

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> None:
        lanes = _as_lanes(context, builder, values[1], value, Lanes(array.dtype, count))
        # This costs no instruction, and keeps LLVM from making a slow masked store of a `where`.
        builder.fence("release", "singlethread")
        builder.store(lanes, _address(context, builder, array, values[0], _I32(0), count), align=1)

    return types.void(array, value), build


@inlined
def store_where(field: np.ndarray, lanes: LaneMask, value: Vector) -> None:
    """Change some lanes of a field."""
    # The whole vector is stored, since the processor cannot forward one lane to a vector load.
    store(field, where(lanes, value, load(field)))


@inlined
def block_and_lane(device: int) -> tuple[np.uint64, np.uint64]:
    """Both are unsigned, which spares the tests for a negative number, here and in an index."""
    number, lanes = np.uint64(device), np.uint64(LANES)
    return number // lanes, number % lanes


@contextmanager
def _near_end(
    context: Context, builder: Builder, array_type: Type, array: Value, start: Value
) -> Iterator[Any]:
    """Two branches, for fewer items left than lanes and for more, and the former's flags.

    Without AVX-512 a masked access is many times slower than a whole one.
    """
    left = builder.sub(context.make_array(array_type)(context, builder, array).nitems, start)
    with builder.if_else(builder.icmp_signed("<", left, left.type(LANES)), likely=False) as ways:
        one = left.type(1)
        yield *ways, lambda: _flags(builder, builder.sub(builder.shl(one, left), one))


@intrinsic
def load_from(_: Context, array: Type, start: Type) -> Intrinsic:
    """Items of the flattened array from `start`, and 0 past its end."""
    lanes = Lanes(array.dtype)

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        zeros = context.get_value_type(lanes)(None)
        address = _address(context, builder, array, *values)
        found = cgutils.alloca_once(builder, zeros.type)
        with _near_end(context, builder, array, *values) as (partly, wholly, flags):
            with partly:
                arguments = [address, _I32(1), flags(), zeros]
                builder.store(_masked(builder, "load", lanes, zeros.type, arguments), found)
            with wholly:
                builder.store(builder.load(address, align=1), found)
        return builder.load(found)

    return lanes(array, types.int64), build


@intrinsic
def store_from(_: Context, array: Type, start: Type, value: Type) -> Intrinsic:
    """Write all lanes to the flattened array from `start`, as far as it goes.

    The lanes that pad a row's last block spill into what follows, so write that afterwards.
    """
    lanes = Lanes(array.dtype)

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> None:
        data = _as_lanes(context, builder, values[2], value, lanes)
        address = _address(context, builder, array, *values[:2])
        with _near_end(context, builder, array, *values[:2]) as (partly, wholly, flags):
            with partly:
                _masked(builder, "store", lanes, ir.VoidType(), [data, address, _I32(1), flags()])
            with wholly:
                builder.store(data, address, align=1)

    return types.void(array, types.int64, value), build


@intrinsic
def list_lanes(_: Context, queue: Type, start: Type, bits: Type, first: Type) -> Intrinsic:
    """Write `first` plus the number of each lane in `bits` to `queue[start:]`, without a loop.

    The queue needs room for a whole block there.
    """
    assert queue.dtype == types.int32
    numbers = ir.VectorType(_I32, LANES)
    listings = np.zeros((2**LANES, LANES), np.uint8)
    for chosen, listing in enumerate(listings):
        listing[: chosen.bit_count()] = [lane for lane in range(LANES) if chosen >> lane & 1]

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> None:
        items, place, lanes, number = values
        packed = cgutils.make_bytearray(listings.tobytes())
        table = context.insert_unique_const(builder.module, "lane_listings", packed)
        table = builder.bitcast(table, ir.VectorType(ir.IntType(8), LANES).as_pointer())
        data = context.make_array(queue)(context, builder, items).data
        row = builder.and_(lanes, place.type(2**LANES - 1))
        listed = builder.zext(builder.load(builder.gep(table, [row]), align=1), numbers)
        lowest = _repeated(builder, builder.trunc(number, _I32), LANES)
        address = builder.bitcast(builder.gep(data, [place]), numbers.as_pointer())
        builder.store(builder.add(listed, lowest), address, align=1)

    return types.void(queue, types.int64, types.int64, types.int64), build


@intrinsic
def gather(_: Context, table: Type, places: Type) -> Intrinsic:
    """`table[places[i]]` in lane i, for lanes or a field `places`."""
    lanes = Lanes(table.dtype)

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        items = context.make_array(table)(context, builder, values[0]).data
        found = context.get_value_type(lanes)(ir.Undefined)
        for lane in map(_I32, range(LANES)):
            if isinstance(places, Lanes):
                place = builder.extract_element(values[1], lane)
            else:
                field = context.make_array(places)(context, builder, values[1]).data
                place = builder.load(builder.gep(field, [lane]))
            place = builder.zext(place, ir.IntType(64))
            found = builder.insert_element(found, builder.load(builder.gep(items, [place])), lane)
        return found

    return lanes(table, places), build


@intrinsic
def convert(_: Context, value: Type, dtype: Type) -> Intrinsic:
    """Lanes of another element type, or a number in every lane."""
    lanes = Lanes(dtype.instance_type)

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        return _as_lanes(context, builder, values[0], value, lanes)

    return lanes(value, dtype), build


@intrinsic
def wide_zeros(_: Context, dtype: Type) -> Intrinsic:
    lanes = Lanes(dtype.instance_type, WIDE_LANES)

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        return context.get_value_type(lanes)(None)

    return lanes(dtype), build


@intrinsic
def lane_numbers(_: Context) -> Intrinsic:
    """0, 1, 2, ..."""
    lanes = Lanes(types.int32)

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        return context.get_value_type(lanes)(list(range(LANES)))

    return lanes(), build


@intrinsic
def where(_: Context, bits: Type, chosen: Type, otherwise: Type) -> Intrinsic:
    """`chosen` in the lanes of `bits`, and `otherwise` in the rest."""
    lanes = chosen if isinstance(chosen, Lanes) else otherwise

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        first = _as_lanes(context, builder, values[1], chosen, lanes)
        second = _as_lanes(context, builder, values[2], otherwise, lanes)
        return builder.select(_flags(builder, values[0], lanes.count), first, second)

    return lanes(types.int64, chosen, otherwise), build


@intrinsic
def multiply_add(_: Context, lanes: Type, factor: Type, addend: Type) -> Intrinsic:
    """`lanes × factor + addend`, rounded once, or twice on a processor without FMA.

    Rounding once there would take a library call for each lane.
    """

    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        operands = [values[0], _as_lanes(context, builder, values[1], factor, lanes), values[2]]
        name = f"llvm.fmuladd.v{lanes.count}f{lanes.dtype.bitwidth}"
        return _call(builder, name, values[0].type, operands)

    return lanes(lanes, factor, lanes), build


def _folding(combine: Callable[[Builder, Value, Value], Value]) -> Any:
    @intrinsic
    def fold(_: Context, lanes: Type) -> Intrinsic:
        def build(
            context: Context, builder: Builder, signature: Signature, values: Values
        ) -> Value:
            rest = values[0]
            while (half := rest.type.count // 2) > 0:
                picks = ir.VectorType(_I32, half)
                low = builder.shuffle_vector(rest, rest, picks(list(range(half))))
                high = builder.shuffle_vector(rest, rest, picks(list(range(half, 2 * half))))
                rest = combine(builder, low, high)
            return builder.extract_element(rest, _I32(0))

        return lanes.dtype(lanes), build

    return fold


total = _folding(lambda builder, a, b: builder.fadd(a, b))
largest = _folding(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def first_lane(_: Context, bits: Type) -> Intrinsic:
    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), build


@intrinsic
def count_lanes(_: Context, bits: Type) -> Intrinsic:
    def build(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        return builder.ctpop(values[0])

    return types.int64(types.int64), build


def _define(operation: Any, instruction: str) -> None:
    compares = not instruction.isidentifier()

    @intrinsic
    def apply(_: Context, left: Type, right: Type) -> Intrinsic:
        def build(
            context: Context, builder: Builder, signature: Signature, values: Values
        ) -> Value:
            operands = values[0], _as_lanes(context, builder, values[1], right, left)
            if not compares:
                return getattr(builder, "f" * _is_float(left) + instruction)(*operands)
            compare = builder.fcmp_ordered if _is_float(left) else builder.icmp_signed
            bits = builder.bitcast(compare(instruction, *operands), ir.IntType(left.count))
            return builder.zext(bits, ir.IntType(64))

        return (types.int64 if compares else left)(left, right), build

    @overload(operation, jit_options={"forceinline": True})
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        return (lambda left, right: apply(left, right)) if isinstance(left, Lanes) else None


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), _name)
_define(operator.truediv, "div")
_define(operator.and_, "and_")
_define(operator.xor, "xor")
_define(operator.rshift, "lshr")
for _name, _sign in {"eq": "==", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), _sign)
