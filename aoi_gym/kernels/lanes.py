"""Sixteen numbers at a time, for kernels.

numba does not vectorise loops as short as 30 devices, so kernels state their vectors. LLVM maps
them to whatever the processor has, with the same results on all. Lanes take +, − and ×, with each
other or with a number. A comparison gives an integer whose bit i speaks for lane i.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16

_I32 = ir.IntType(32)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_INDICES = ir.VectorType(_I32, LANES)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _is_float(lanes: Lanes) -> bool:
    return isinstance(lanes.dtype, types.Float)


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: Lanes) -> Any:
    """Repeat a number in every lane, or convert lanes to another element type."""
    target = context.get_value_type(wanted)
    if not isinstance(given, Lanes):
        number = context.cast(builder, value, given, wanted.dtype)
        first = builder.insert_element(target(ir.Undefined), number, _I32(0))
        return builder.shuffle_vector(first, first, _INDICES([0] * LANES))
    if given == wanted:
        return value
    wider = wanted.dtype.bitwidth > given.dtype.bitwidth
    if _is_float(given) != _is_float(wanted):
        return (builder.fptosi if _is_float(given) else builder.sitofp)(value, target)
    if _is_float(given):
        return (builder.fpext if wider else builder.fptrunc)(value, target)
    return (builder.sext if wider else builder.trunc)(value, target)


def _flags(builder: Any, bits: Any) -> Any:
    return builder.bitcast(builder.trunc(bits, ir.IntType(LANES)), _FLAGS)


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    assert array_type.layout == "C"
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [start])
    return builder.bitcast(first, context.get_value_type(Lanes(array_type.dtype)).as_pointer())


def _masked(builder: Any, name: str, lanes: Lanes, returns: Any, arguments: list[Any]) -> Any:
    element = f"{'f' if _is_float(lanes) else 'i'}{lanes.dtype.bitwidth}"
    return _call(builder, f"llvm.masked.{name}.v{LANES}{element}.p0", returns, arguments)


def _call(builder: Any, name: str, returns: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


@intrinsic
def load(_: Any, array: Any) -> Any:
    """The sixteen items of a block's field."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values[0], _I32(0)), align=1)

    return Lanes(array.dtype)(array), build


@intrinsic
def store(_: Any, array: Any, value: Any) -> Any:
    """Fill a block's field."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _as_lanes(context, builder, values[1], value, Lanes(array.dtype))
        builder.store(lanes, _address(context, builder, array, values[0], _I32(0)), align=1)

    return types.void(array, value), build


@intrinsic
def load_some(_: Any, array: Any, start: Any, bits: Any) -> Any:
    """Items of the flattened array from `start`; a lane outside `bits` is 0 and is not read."""
    lanes = Lanes(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        zeros = context.get_value_type(lanes)(None)
        address = _address(context, builder, array, values[0], values[1])
        arguments = [address, _I32(1), _flags(builder, values[2]), zeros]
        return _masked(builder, "load", lanes, zeros.type, arguments)

    return lanes(array, types.int64, types.int64), build


@intrinsic
def store_some(_: Any, array: Any, start: Any, bits: Any, value: Any) -> Any:
    """Write the lanes in `bits` to the flattened array from `start`."""
    lanes = Lanes(array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = _as_lanes(context, builder, values[3], value, lanes)
        address = _address(context, builder, array, values[0], values[1])
        arguments = [data, address, _I32(1), _flags(builder, values[2])]
        _masked(builder, "store", lanes, ir.VoidType(), arguments)

    return types.void(array, types.int64, types.int64, value), build


@intrinsic
def list_lanes(_: Any, queue: Any, start: Any, bits: Any, first: Any) -> Any:
    """Write `first` plus the number of each lane in `bits` to `queue[start:]`, without a loop."""
    lanes = Lanes(types.int32)
    assert queue.dtype == lanes.dtype

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        firsts = _as_lanes(context, builder, values[3], types.int64, lanes)
        numbers = builder.add(firsts, _INDICES(list(range(LANES))))
        address = _address(context, builder, queue, values[0], values[1])
        arguments = [
            numbers,
            builder.bitcast(address, _I32.as_pointer()),
            _flags(builder, values[2]),
        ]
        _call(builder, f"llvm.masked.compressstore.v{LANES}i32", ir.VoidType(), arguments)

    return types.void(queue, types.int64, types.int64, types.int64), build


@intrinsic
def gather(_: Any, table: Any, places: Any) -> Any:
    """`table[places[i]]` in lane i, for a field `places`."""
    lanes = Lanes(table.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        items = context.make_array(table)(context, builder, values[0]).data
        indices = context.make_array(places)(context, builder, values[1]).data
        found = context.get_value_type(lanes)(ir.Undefined)
        for lane in map(_I32, range(LANES)):
            place = builder.zext(builder.load(builder.gep(indices, [lane])), ir.IntType(64))
            found = builder.insert_element(found, builder.load(builder.gep(items, [place])), lane)
        return found

    return lanes(table, places), build


@intrinsic
def convert(_: Any, value: Any, dtype: Any) -> Any:
    """Lanes of another element type, or a number in every lane."""
    lanes = Lanes(dtype.instance_type)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_lanes(context, builder, values[0], value, lanes)

    return lanes(value, dtype), build


@intrinsic
def where(_: Any, bits: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes of `bits`, and `otherwise` in the rest."""
    lanes = chosen if isinstance(chosen, Lanes) else otherwise

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _as_lanes(context, builder, values[1], chosen, lanes)
        second = _as_lanes(context, builder, values[2], otherwise, lanes)
        return builder.select(_flags(builder, values[0]), first, second)

    return lanes(types.int64, chosen, otherwise), build


def _folding(combine: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def fold(_: Any, lanes: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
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
def first_lane(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), build


@intrinsic
def count_lanes(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), build


def _define(operation: Any, instruction: str) -> None:
    compares = not instruction.isalpha()

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = values[0], _as_lanes(context, builder, values[1], right, left)
            if not compares:
                return getattr(builder, "f" * _is_float(left) + instruction)(*operands)
            compare = builder.fcmp_ordered if _is_float(left) else builder.icmp_signed
            bits = builder.bitcast(compare(instruction, *operands), ir.IntType(LANES))
            return builder.zext(bits, ir.IntType(64))

        return (types.int64 if compares else left)(left, right), build

    @overload(operation, jit_options={"forceinline": True})
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba compares the signatures
        return (lambda left, right: apply(left, right)) if isinstance(left, Lanes) else None


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), _name)
for _name, _sign in {"eq": "==", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define(getattr(operator, _name), _sign)
