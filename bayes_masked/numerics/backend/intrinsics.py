"""What compiled code needs and Numba lacks: pointers from addresses, a double's bits, and an atomic exchange."""

from collections.abc import Callable, Sequence
from typing import Protocol

from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

type _Definition = tuple[Signature, Callable[[BaseContext, IRBuilder, Signature, Sequence[Value]], Value]]


class Pointer[Element](Protocol):
    """A C pointer, as compiled code sees it. It has no length, and a negative index lies before it."""

    def __getitem__(self, index: int, /) -> Element: ...

    def __setitem__(self, index: int, value: Element, /) -> None: ...


type Doubles = Pointer[float]
type Integers = Pointer[int]

DOUBLES = types.CPointer(types.float64)


def _cast(source: types.Type, target: types.Type, convert: Callable[[IRBuilder, Value, object], Value]) -> Callable:
    @intrinsic
    def cast(_: Context, value: types.Type) -> _Definition:
        def generate(context: BaseContext, builder: IRBuilder, _: Signature, arguments: Sequence[Value]) -> Value:
            return convert(builder, arguments[0], context.get_value_type(target))

        return target(source), generate

    return cast


doubles_at: Callable[[int], Doubles] = _cast(types.int64, DOUBLES, IRBuilder.inttoptr)
integers_at: Callable[[int], Integers] = _cast(types.int64, types.CPointer(types.int64), IRBuilder.inttoptr)
to_bits: Callable[[float], int] = _cast(types.float64, types.int64, IRBuilder.bitcast)
from_bits: Callable[[int], float] = _cast(types.int64, types.float64, IRBuilder.bitcast)


def _exchange(_: Context, pointer: types.Type, value: types.Type) -> _Definition:
    """Store a value and return the one that it replaces, in one step that no other thread can interrupt."""

    def generate(context: BaseContext, builder: IRBuilder, _: Signature, arguments: Sequence[Value]) -> Value:
        return builder.atomic_rmw("xchg", arguments[0], arguments[1], "seq_cst")

    return types.int64(pointer, types.int64), generate


exchange: Callable[[Integers, int], int] = intrinsic(_exchange)
