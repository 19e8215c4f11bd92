"""From a marked function to an object file that needs only Python's C interface and the C library."""

import gc
import sys
from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from rtfreq._core.compiling import Progress
from rtfreq._jit import frontend, loader
from rtfreq._jit.cache import PROCESSORS
from rtfreq._jit.frontend import CONTEXT, Outlined, Unit
from rtfreq._jit.members import StateType, array_value, numba_type

_WORD, _POINTER = ir.IntType(64), cgutils.voidptr_t


def machine_code(function: Any, kinds: tuple[Any, ...], for_python: bool, progress: Progress) -> list[bytes]:
    """An object file for each of PROCESSORS."""
    with global_compiler_lock:
        frontend.progress, was_collecting = progress, gc.isenabled()
        gc.disable()  # or it would visit millions of live objects again and again
        try:
            unit = frontend.unit_for(function, tuple(map(numba_type, kinds)))
            module = _linked(_python_entry(unit) if for_python else _c_entry(unit), unit)
            return progress.wait_for(lambda: [_assembled(module.clone(), processor) for processor in PROCESSORS])
        finally:
            if was_collecting:
                gc.enable()
            progress.report(1.0)


def _linked(entry: Any, root: Unit) -> Any:
    module, parts = llvm.parse_assembly(str(entry)), [root]
    for part in parts:
        if isinstance(part, Unit | Outlined):
            module.link_in(llvm.parse_assembly(part.text))
            parts += [callee for callee in part.callees if callee not in parts and callee is not rtsys.library]
        else:  # Numba's own, for built-in functions
            module.link_in(part._get_module_for_linking(), preserve=True)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != loader.ENTRY:
            value.linkage = "internal"
    module.verify()
    return module


def _assembled(module: Any, processor: str) -> bytes:
    triple = llvm.get_process_triple() + ("-elf" if sys.platform == "win32" else "")
    model = {"reloc": "pic", "codemodel": "small"} if loader.LINKS_ITSELF else {"jit": True}
    machine = llvm.Target.from_triple(triple).create_target_machine(processor, opt=3, **model)
    module.triple, module.data_layout = triple, str(machine.target_data)
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


def _begin(result: Any, arguments: list[Any]) -> Any:
    function = ir.Function(CONTEXT.create_module("entry"), ir.FunctionType(result, arguments), loader.ENTRY)
    return ir.IRBuilder(function.append_basic_block())


def _c_entry(unit: Unit) -> Any:
    builder = _begin(_WORD, [_WORD] * len(unit.signature.args))
    builder.ret(CONTEXT.call_internal_no_propagate(builder, unit.description, unit.signature, builder.function.args)[1])
    return builder.module


def _python_entry(unit: Unit) -> Any:
    """A METH_FASTCALL function, whose `self` holds the name of a State's address, what raises errors, and None."""
    builder = _begin(_POINTER, [_POINTER, _POINTER.as_pointer(), _WORD])
    python, (own, objects, _) = CONTEXT.get_python_api(builder), builder.function.args
    python.borrow_none = lambda: python.tuple_getitem(own, 2)  # the loader links to functions, not to data
    values = []
    for index, kind in enumerate(unit.signature.args):
        given = builder.load(builder.gep(objects, [_WORD(index)]))
        if isinstance(kind, StateType):
            address = python.object_getattr(given, python.tuple_getitem(own, 0))
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, address)):
                builder.ret(_POINTER(None))
            values.append(python.long_as_voidptr(address))
            python.decref(address)
        elif isinstance(kind, types.Array):
            values.append(_array(builder, kind, given))
        else:
            values.append(python.to_native_value(kind, given).value)
    thread = python.save_thread()
    status, result = CONTEXT.call_internal_no_propagate(builder, unit.description, unit.signature, values)
    python.restore_thread(thread)
    with cgutils.if_unlikely(builder, status.is_error):
        start, size = cgutils.unpack_tuple(builder, builder.load(status.excinfoptr))[:2]
        pickled = python.bytes_from_string_and_size(start, builder.zext(size, _WORD))
        python.call_function_objargs(python.tuple_getitem(own, 1), [pickled])
        python.decref(pickled)
        builder.ret(_POINTER(None))
    builder.ret(python.from_native_return(unit.result, result, None))
    return builder.module


def _array(builder: Any, kind: Any, given: Any) -> Any:
    """NumPy's C interface fixes an array's first members: its data, number of axes, shape and strides."""

    def words(address: Any, count: int) -> list[Any]:
        first = builder.inttoptr(address, _WORD.as_pointer())
        return [builder.load(builder.gep(first, [_WORD(at)])) for at in range(count)]

    data, _, shape, strides = words(builder.add(builder.ptrtoint(given, _WORD), _WORD(object.__basicsize__)), 4)
    return array_value(builder, kind, data, words(shape, kind.ndim), words(strides, kind.ndim))
