"""From marked functions to LLVM's text, by Numba's type inference and lowering.

Numba's own pipeline would optimise and assemble each function, and again inside each of its callers.
"""

import copy
import functools
import itertools
import operator
from typing import Any

from llvmlite import ir
from numba import config
from numba.core import analysis, bytecode, cgutils, compiler, cpu, ir_utils, rewrites, ssa, typed_passes, types
from numba.core.funcdesc import PythonFunctionDescriptor
from numba.core.imputils import lower_builtin
from numba.core.interpreter import Interpreter
from numba.core.lowering import Lower
from numba.core.targetconfig import ConfigStack
from numba.core.typing import templates
from numba.extending import models, register_model
from numba.np import arrayobj

from rtfreq._core.compiling import Progress
from rtfreq._jit import writer
from rtfreq._jit.writer import CONTEXT

# Everything that lets sums vectorise, but not "nnan" or "ninf", which would make isnan false.
_FASTMATH = {"reassoc", "contract", "nsz", "arcp"}
_INDEXING = (arrayobj.getitem_arraynd_intp, arrayobj.getitem_array_tuple, arrayobj.array_len)
SERIALS = itertools.count()
progress = Progress(1)  # it has a step when a function is typed, and another when it is lowered


class _Flags(compiler.Flags):
    __hash__ = object.__hash__  # Numba would go through all their values for each template that it tries


@functools.cache
def _flags(exact: bool) -> _Flags:
    flags = _Flags()
    flags.nrt, flags.error_model, flags.fastmath = False, "numpy", cpu.FastMathOptions(False if exact else _FASTMATH)
    return flags


class _Remembering(types.Function):
    """Numba tries all of an operator's templates at each use, in each round of inference, and again to lower it."""

    def get_call_type(self, context: Any, arguments: Any, keywords: Any) -> Any:
        return self._call_type(tuple(arguments), **dict(keywords))

    @functools.cache  # noqa: B019
    def _call_type(self, arguments: tuple[Any, ...], **keywords: Any) -> Any:
        return super().get_call_type(CONTEXT.typing_context, arguments, keywords)


@functools.cache
def _remembering(kind: Any) -> Any:
    return _Remembering(kind.templates) if type(kind) is types.Function else kind


register_model(_Remembering)(models.OpaqueModel)
_TYPING = copy.copy(CONTEXT.typing_context)
_TYPING.resolve_getattr = functools.cache(CONTEXT.typing_context.resolve_getattr)
_TYPING.resolve_value_type = lambda value: _remembering(CONTEXT.typing_context.resolve_value_type(value))


class Outlined:
    """Instructions that many places need, written once as a function for LLVM to inline. They may raise no error."""

    callees = ()

    def __init__(self, write: Any, signature: Any) -> None:
        result, *arguments = map(CONTEXT.get_value_type, (signature.return_type, *signature.args))
        self._kind, self._name = ir.FunctionType(result, arguments), f"outlined_{next(SERIALS)}"
        function = ir.Function(CONTEXT.create_module(self._name), self._kind, self._name)
        function.attributes.add("alwaysinline")
        builder = ir.IRBuilder(function.append_basic_block())
        builder.ret(write(CONTEXT.subtarget(enable_nrt=False), builder, signature, function.args) or result(None))
        self.text = str(function.module)

    def __call__(self, builder: Any, values: Any, _place: Any = None) -> Any:
        CONTEXT.add_linking_libs([self])
        return builder.call(cgutils.get_or_insert_function(builder.module, self._kind, self._name), values)


outlined = functools.cache(Outlined)


class _Context(cpu.CPUContext):
    """Numba's own, with its tables, and with changes that its other users do not see."""

    def __init__(self) -> None:
        self.__dict__.update(vars(CONTEXT), typing_context=_TYPING)

    def get_function(self, function: Any, signature: Any, _firstcall: bool = True) -> Any:
        """Numba writes some forty instructions each time that an array is indexed: a third of all."""
        usual = super().get_function(function, signature, _firstcall)
        write = usual._callable.func
        is_simple = write in _INDEXING or (write is arrayobj.setitem_array and signature.args[2] in types.number_domain)
        may_raise = config.BOUNDSCHECK or "a:b:c" in str(signature)  # a step of 0
        is_ours = isinstance(self.active_code_library, Unit)
        return outlined(write, signature) if is_simple and is_ours and not may_raise else usual


class Unit:
    """One function, for one tuple of argument types. To Numba's lowering, it is the library to fill."""

    def __init__(self, function: Any, arguments: tuple[Any, ...]) -> None:
        self.function, self.callees = function, dict[Any, None]()
        flags = _flags(function.exact)
        self._state = state = compiler.Compiler(_TYPING, _Context(), self, arguments, None, flags, {}).state
        with ConfigStack().enter(flags):
            state.func_id = bytecode.FunctionIdentity.from_function(function.py_func)
            state.func_ir = Interpreter(state.func_id).interpret(bytecode.ByteCode(state.func_id))
            analysis.rewrite_semantic_constants(state.func_ir, arguments)
            analysis.dead_branch_prune(state.func_ir, arguments)
            for rewrite in (kind(state) for kind in rewrites.rewrite_registry.rewrites["before-inference"]):
                for label in state.func_ir.blocks:
                    while rewrite.match(state.func_ir, state.func_ir.blocks[label], None, None):
                        state.func_ir.blocks[label] = rewrite.apply()
            state.func_ir = ssa.reconstruct_ssa(state.func_ir)
            state.typemap, result, state.calltypes, _ = typed_passes.type_inference_stage(
                state.typingctx, state.targetctx, state.func_ir, arguments, None
            )
        self.result, self.signature = result, result(*arguments)
        self.description = PythonFunctionDescriptor.from_specialized_function(
            state.func_ir, state.typemap, result, state.calltypes, CONTEXT.mangler, False, False, ()
        )
        progress.step()

    @functools.cached_property
    def text(self) -> str:
        """Made only if it is called: type inference also tries types that it later drops."""
        state = self._state
        with ConfigStack().enter(state.flags), state.targetctx.push_code_library(self):
            typed_passes.PreLowerStripPhis()._strip_phi_nodes(state.func_ir)
            state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
            typed_passes.InlineOverloads().run_pass(state)
            lower = Lower(state.targetctx, self, self.description, state.func_ir, metadata=state.metadata)
            lower.lower()
        if self.function.inline:
            lower.function.attributes.add(self.function.inline)
        del self._state
        progress.step()
        return str(lower.module)

    create_ir_module = staticmethod(CONTEXT.create_module)

    def add_linking_library(self, library: Any) -> None:
        self.callees[library] = None

    def add_ir_module(self, module: Any) -> None:
        """`text` takes it from the lowering instead."""


unit_for = functools.cache(Unit)


@functools.cache
def function_type(function: Any) -> Any:
    """Teach Numba to call a marked function, also as a method of a State."""

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, given: Any, keywords: Any) -> Any:
            this = getattr(self, "this", None)
            plain = tuple(map(types.unliteral, given))  # or each constant would compile it again
            arguments = plain if this is None else (this, *plain)
            result = writer.result_type(function, arguments) if function.write else unit_for(function, arguments).result
            return templates.signature(result, *plain, recvr=this)

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if function.write:
            return writer.write(function.write, builder, signature.args, values)
        context.add_linking_libs([unit := unit_for(function, signature.args)])
        return context.call_internal(builder, unit.description, signature, values)

    return types.Function(Template)


def _vector_operator(name: str) -> None:
    @templates.infer_global(getattr(operator, name))
    class Template(templates.AbstractTemplate):
        def generic(self, given: Any, keywords: Any) -> Any:
            return writer.SIMD(*given) if writer.SIMD in given else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        combine = getattr(operator, name.removeprefix("i"))
        return writer.write(lambda _, a, b: combine(a.vector(), b.vector()), builder, signature.args, values)

    for pair in ((writer.SIMD, writer.SIMD), (writer.SIMD, types.Number), (types.Number, writer.SIMD)):
        lower_builtin(getattr(operator, name), *pair)(lower)


for _name in ("add", "sub", "mul", "truediv", "iadd", "isub", "imul", "itruediv"):
    _vector_operator(_name)
