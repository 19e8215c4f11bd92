"""From an object file to a function that can be called. Importing llvmlite for this would take 75 MB."""

import ctypes
import mmap
import os
import pickle
import struct
import sys
from typing import Any

ENTRY = "rtfreq_entry"
# We link ELF files, for the systems that we can test. Elsewhere, as on Macs, llvmlite loads them.
LINKS_ITSELF = sys.platform == "win32" or (sys.platform == "linux" and os.uname().machine in ("x86_64", "aarch64"))
_STUB_BYTES = 16
_STUBS = {62: b"\xff\x25\x02\0\0\0\0\0", 183: b"\x50\0\0\x58\0\x02\x1f\xd6"}  # x86-64, ARM: jump by the next word
_FASTCALL, _ALLOCATED, _NO_BITS, _SYMBOLS, _RELOCATIONS = 0x80, 2, 8, 2, 4
_LOW_BITS = {277: 0, 278: 0, 284: 1, 285: 2, 286: 3, 299: 4}  # ARM's offsets in a page, and their scales
# Except on Windows, the first finds the C library's functions too.
_LIBRARIES = [ctypes.pythonapi, *map(ctypes.CDLL, ["ucrtbase", "ntdll", "kernel32"] if sys.platform == "win32" else [])]
_KEPT: list[Any] = []


def load(code: bytes) -> int:
    """The address of the object file's ENTRY."""
    if LINKS_ITSELF:
        return _link(code)
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    _KEPT.append(engine := llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(ENTRY)


def as_builtin(address: int, name: str) -> Any:
    """A function that Python calls as cheaply as its own. `backend.py` writes the code that takes its arguments."""
    label = ctypes.create_string_buffer(name.encode())
    definition = (ctypes.c_size_t * 4)(ctypes.addressof(label), address, _FASTCALL, 0)
    for needed in (label, definition):
        ctypes.pythonapi["Py_IncRef"](ctypes.py_object(needed))  # the function may outlive this module
    make = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    return make(("PyCFunction_NewEx", ctypes.pythonapi))(definition, ("_address", _raise, None), None)


def _raise(pickled: bytes) -> None:
    error, arguments, _ = pickle.loads(pickled)
    raise error(*arguments or ())


def _link(code: bytes) -> int:
    machine, table, count = struct.unpack_from("<18xH20xQ12xH", code)
    sections = list(struct.iter_unpack("<4xIQ8xQQIIQ8x", code[table : table + 64 * count]))
    contents = [bytes(size) if kind == _NO_BITS else code[at : at + size] for kind, _, at, size, *_ in sections]
    index = [section[0] for section in sections].index(_SYMBOLS)
    symbols, names = list(struct.iter_unpack("<I2xHQ8x", contents[index])), contents[sections[index][4]]

    # First a stub for each symbol, since a library may lie too far off for a direct call, then the sections.
    image, starts = bytearray(_STUB_BYTES * len(symbols)), {}
    for index, (_, flags, *_, alignment) in enumerate(sections):
        if flags & _ALLOCATED:
            image += bytes(-len(image) % max(alignment, 1))
            starts[index] = len(image)
            image += contents[index]
    base = _allocate(len(image))
    for index, (kind, *_, patched, _) in enumerate(sections):
        if kind == _RELOCATIONS and patched in starts:
            for offset, how, number, addend in struct.iter_unpack("<QIIq", contents[index]):
                name, section, value = symbols[number]
                target = base + starts[section] + value if section else _find(names[name : names.index(0, name)])
                stub, at = _STUB_BYTES * number, starts[patched] + offset
                struct.pack_into("<8sQ", image, stub, _STUBS[machine], target)
                near = target if section else base + stub
                _relocate(image, at, how, target + addend, near + addend, base + at)
    ctypes.memmove(base, bytes(image), len(image))
    _make_executable(base, len(image))
    return next(base + starts[at] + value for name, at, value in symbols if names.startswith(ENTRY.encode(), name))


def _relocate(image: bytearray, at: int, how: int, target: int, near: int, place: int) -> None:
    """The numbers are those of the ELF supplements for x86-64 and for 64-bit ARM."""
    if how in (1, 257):  # an address
        return struct.pack_into("<Q", image, at, target)
    if how in (2, 4, 261):  # a distance
        return struct.pack_into("<i", image, at, near - place)
    if how in (282, 283):  # ARM: a jump or a call
        bits = (near - place) >> 2 & 0x3FFFFFF
    elif how == 275:  # ARM: a distance in pages
        pages = (near >> 12) - (place >> 12)
        bits = (pages & 3) << 29 | (pages >> 2 & 0x7FFFF) << 5
    else:
        bits = (near & 0xFFF) >> _LOW_BITS[how] << 10
    return struct.pack_into("<I", image, at, struct.unpack_from("<I", image, at)[0] | bits)


def _find(name: bytes) -> int:
    for library in _LIBRARIES:
        if function := getattr(library, name.decode(), None):
            return ctypes.cast(function, ctypes.c_void_p).value or 0
    raise OSError(f"compiled code needs {name.decode()}, which is neither in Python nor in the C library")


def _call(name: str, *words: int) -> int:
    return ctypes.CFUNCTYPE(ctypes.c_ssize_t, *[ctypes.c_size_t] * len(words))(_find(name.encode()))(*words)


def _allocate(size: int) -> int:
    """Writable pages that are never freed: a sound card may call into them while Python exits."""
    if sys.platform == "win32":
        address = _call("VirtualAlloc", 0, size, 0x3000, 4)  # committed, to read and write
    else:
        address = _call("mmap", 0, size, mmap.PROT_READ | mmap.PROT_WRITE, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, -1, 0)
    if address <= 0:
        raise MemoryError
    return address


def _make_executable(address: int, size: int) -> None:
    # On ARM, Linux brings the instruction cache up to date when a page first becomes executable.
    if sys.platform == "win32":
        failed = not _call("VirtualProtect", address, size, 0x20, ctypes.addressof(_before := ctypes.c_int())) & 1
    else:
        failed = _call("mprotect", address, size, mmap.PROT_READ | mmap.PROT_EXEC) & 1
    if failed:
        raise OSError("this system forbids running compiled code: allow it, or set NUMBA_DISABLE_JIT=1")
