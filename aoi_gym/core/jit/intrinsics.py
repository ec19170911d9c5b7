"""The types in a numba intrinsic, which maps its arguments' types to code that emits LLVM."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import base, typing

Context: TypeAlias = base.BaseContext | typing.Context
Builder: TypeAlias = ir.IRBuilder
Signature: TypeAlias = typing.Signature
Type: TypeAlias = types.Type
Value: TypeAlias = ir.Value
Values: TypeAlias = Sequence[Value]
Intrinsic: TypeAlias = tuple[Signature, Callable[[Context, Builder, Signature, Values], Value]]
