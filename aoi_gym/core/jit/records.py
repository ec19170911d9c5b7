"""Records that kernels read by field, and the arrays that hold them."""

from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np

from aoi_gym.core.jit.lanes import LANES

# The kinds of field. In a kernel, a record's is a number and a block's is an array of its lanes.
if TYPE_CHECKING:
    Bool: TypeAlias = Any
    Int32: TypeAlias = Any
    Int64: TypeAlias = Any
    UInt64: TypeAlias = Any
    Float32: TypeAlias = Any
    Float64: TypeAlias = Any
else:
    Bool, Int32, Int64, UInt64, Float32, Float64 = "?", "i4", "i8", "u8", "f4", "f8"


class Record:
    """A subclass lists its fields as annotations, and gets their NumPy `dtype`.

    It is never instantiated: its name is the type of an array's element in a kernel. Fields that
    are derived from other lists are passed as `more`.
    """

    dtype: ClassVar[np.dtype]
    _shape: ClassVar[tuple[int, ...]] = ()

    def __init_subclass__(cls, more: dict[str, Any] | None = None) -> None:
        fields = {
            name: np.dtype(kind) for name, kind in (cls.__annotations__ | (more or {})).items()
        }
        described = [(name, kind.base, kind.shape + cls._shape) for name, kind in fields.items()]
        cls.dtype = np.dtype(described, align=True)

    if TYPE_CHECKING:

        def __getattr__(self, derived: str) -> Any: ...

        def __getitem__(self, name: str) -> Any: ...


class Block(Record):
    """A record of eight devices, with one in each lane of every field."""

    _shape = (LANES,)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Zeros on cache lines of their own: no vector straddles two, and no thread shares one."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 128, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_copy(array: np.ndarray) -> np.ndarray:
    copy = aligned_zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def count_blocks(devices: int) -> int:
    return -(-devices // LANES)


def to_blocks(values: np.ndarray, padding: float = 0) -> np.ndarray:
    """(..., N) as (..., K, LANES)."""
    *batch, devices = values.shape
    padded = np.full((*batch, count_blocks(devices) * LANES), padding, values.dtype)
    padded[..., :devices] = values
    return padded.reshape(*batch, count_blocks(devices), LANES)


def from_blocks(field: np.ndarray, devices: int) -> np.ndarray:
    """(..., K, LANES) as a new array (..., N)."""
    return field.copy().reshape(*field.shape[:-2], field.shape[-2] * LANES)[..., :devices]
