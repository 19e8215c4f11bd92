"""Values whose arithmetic writes LLVM instructions, for the functions that are marked `written`.

Such a function's `write` takes a `Writer`, then a `Value` or an `Array` for each argument, and may return a `Value`.
"""

import functools
from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.extending import models, register_model

CONTEXT = cpu_target.target_context
_llvm_type = CONTEXT.get_value_type
_NAMED = {name: _llvm_type(getattr(types, name)) for name in ("float32", "float64", "int8", "int32", "int64")}
_WORD, _LANE, _EIGHT = _NAMED["int64"], _NAMED["int32"], ir.VectorType(ir.FloatType(), 8)
SIMD = type("Simd", (types.Type,), {})("Simd")  # Numba's type for _EIGHT
register_model(type(SIMD))(lambda manager, kind: models.PrimitiveModel(manager, kind, _EIGHT))


def _operation(whole: str, floating: str = "", *before: str) -> Any:
    def operate(self: "Value", other: Any) -> "Value":
        operands = *before, self.llvm, self.like(other).llvm
        if isinstance(self.element, ir.IntType):
            return self.new(whole, *operands)
        return self.new(floating, *operands, flags=() if before else ("contract",))

    return operate


class Value:
    """A number or a vector. The second operand may be a Python number, or one number beside a vector."""

    def __init__(self, builder: Any, llvm: Any) -> None:
        self.builder, self.llvm = builder, llvm
        self.width, self.element = getattr(llvm.type, "count", 1), getattr(llvm.type, "element", llvm.type)

    __add__, __sub__, __mul__ = (_operation(name, f"f{name}") for name in ("add", "sub", "mul"))
    __truediv__, __and__ = _operation("sdiv", "fdiv"), _operation("and_")
    __gt__, __lt__, equals = (_operation("icmp_signed", "fcmp_ordered", sign) for sign in (">", "<", "=="))

    def new(self, instruction: str, *operands: Any, **flags: Any) -> "Value":
        """The result of any method of llvmlite's builder."""
        return Value(self.builder, getattr(self.builder, instruction)(*operands, **flags))

    def __neg__(self) -> "Value":
        return self.new("fneg", self.llvm)

    def like(self, other: Any) -> "Value":
        value = other if isinstance(other, Value) else Value(self.builder, self.element(other))
        return value.broadcast(self.width) if value.width < self.width else value

    def to(self, name: str, instruction: str = "") -> "Value":
        """Converted to this dtype; with "bitcast", the same bits, which may go from a mask to one number."""
        element = _NAMED[name]
        if element == self.element:
            return self
        usual = "fptosi" if name != "float32" else "sitofp" if isinstance(self.element, ir.IntType) else "fptrunc"
        kind = ir.VectorType(element, self.width) if self.width > 1 and self.element != ir.IntType(1) else element
        return self.new(instruction or usual, self.llvm, kind)

    def vector(self) -> "Value":
        return self if self.width > 1 else self.to("float32").broadcast(_EIGHT.count)

    def broadcast(self, width: int) -> "Value":
        return self.stack([self]).shuffle([0] * width)

    def stack(self, lanes: list["Value"]) -> "Value":
        vector = ir.VectorType(self.element, len(lanes))(None)
        for index, lane in enumerate(lanes):
            vector = self.builder.insert_element(vector, lane.llvm, _LANE(index))
        return Value(self.builder, vector)

    def lane(self, index: int) -> "Value":
        return self.new("extract_element", self.llvm, _LANE(index))

    def shuffle(self, order: Any, other: "Value | None" = None) -> "Value":
        """These lanes, counting on into `other`'s."""
        lanes = ir.VectorType(_LANE, len(order))(list(order))
        return self.new("shuffle_vector", self.llvm, (other or self).llvm, lanes)

    def select(self, chosen: "Value", otherwise: "Value") -> "Value":
        return self.new("select", self.llvm, chosen.llvm, otherwise.llvm)

    def intrinsic(self, name: str, *arguments: Any, void: bool = False, **flags: Any) -> "Value":
        """Call one of LLVM's own functions, which gives a number like this one's, or nothing."""
        kind = ir.FunctionType(ir.VoidType() if void else self.element, [argument.type for argument in arguments])
        return self.new("call", cgutils.get_or_insert_function(self.builder.module, kind, name), arguments, **flags)


class Array:
    """A contiguous array of any shape, by positions that count through it."""

    def __init__(self, builder: Any, kind: Any, llvm: Any) -> None:
        if kind.layout != "C":
            raise TypeError("written instructions take contiguous arrays")
        array = CONTEXT.make_array(kind)(CONTEXT, builder, llvm)
        self._data, self.size, self.bits = array.data, Value(builder, array.nitems), kind.dtype.bitwidth
        self.shape = [Value(builder, length) for length in cgutils.unpack_tuple(builder, array.shape)]

    def pointer(self, at: Any, width: int = 1) -> Any:
        cell = self.size.builder.gep(self._data, [self.size.like(at).llvm])
        kind = ir.VectorType(cell.type.pointee, width) if width > 1 else cell.type.pointee
        return self.size.builder.bitcast(cell, kind.as_pointer())

    def load(self, at: Any, width: int = 1) -> Value:
        return self.size.new("load", self.pointer(at, width), align=4)

    def store(self, at: Any, value: Value) -> None:
        self.size.builder.store(value.llvm, self.pointer(at, value.width), align=4)


class Writer:
    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def constant(self, name: str, value: Any) -> Value:
        return Value(self.builder, _NAMED[name](value))

    def range(self, start: Any, stop: Any, step: Any = 1, *, carried: Any = None) -> Iterator[Value]:
        """A loop, whose body Python runs once. A step that is a negative number counts down.

        The list `carried` holds the values that pass from one turn to the next: the body replaces them.
        """
        carried = carried or []
        bounds = [self.constant("int64", 0).like(bound).llvm for bound in (start, stop, step)]
        cells = [cgutils.alloca_once_value(self.builder, value.llvm) for value in carried]
        with cgutils.for_range_slice(self.builder, *bounds, inc=not isinstance(step, int) or step > 0) as (index, _):
            carried[:] = [Value(self.builder, self.builder.load(cell)) for cell in cells]
            yield Value(self.builder, index)
            for value, cell in zip(carried, cells, strict=True):
                self.builder.store(value.llvm, cell)
        carried[:] = [Value(self.builder, self.builder.load(cell)) for cell in cells]

    def call(self, address: Value, *words: Value) -> None:
        """Call the C function at this address."""
        kind = ir.FunctionType(ir.VoidType(), [_WORD] * len(words))
        self.builder.call(self.builder.inttoptr(address.llvm, kind.as_pointer()), [word.llvm for word in words])


def write(how: Any, builder: Any, kinds: Any, values: Any) -> Any:
    ready: list[Any] = []
    for kind, value in zip(kinds, values, strict=True):
        widened = CONTEXT.cast(builder, value, kind, types.int64) if isinstance(kind, types.Integer) else value
        ready.append(Array(builder, kind, value) if isinstance(kind, types.Array) else Value(builder, widened))
    result = how(Writer(builder), *ready)
    return CONTEXT.get_dummy_value() if result is None else result.llvm


@functools.cache
def result_type(function: Any, kinds: tuple[Any, ...]) -> Any:
    """Found by writing the instructions on a scrap."""
    if function.__annotations__["return"] is None:
        return types.none
    scrap = ir.Function(ir.Module(), ir.FunctionType(_WORD, list(map(_llvm_type, kinds))), "scrap")
    result = write(function.write, ir.IRBuilder(scrap.append_basic_block()), kinds, scrap.args).type
    return next(kind for kind in (SIMD, types.float32, types.float64, types.int64) if _llvm_type(kind) == result)
