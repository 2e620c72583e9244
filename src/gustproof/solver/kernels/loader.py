"""Calling kernels by name, from cached machine code.

Importing Numba and waking its own cache takes longer than solving most routes. So each kernel is compiled once into
an object file that needs nothing of Numba's, and later runs load that with llvmlite alone. Every kernel has the C
signature `int64 (int64 *)`: its arguments travel as one block of integers, in which an array is its address and shape.
"""

import ctypes
import hashlib
import os
import re
import struct
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gustproof.errors import GustproofError, InputError
from gustproof.files import atomic

# Per argument: (dtype, dimensions) for an array, ("tuple", length), or ("int", 0).
Signature = tuple[tuple[str, int], ...]

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)  # calls release the GIL
_CHECKED = os.environ.get("NUMBA_BOUNDSCHECK", "0") not in ("", "0")
_FOLDER = Path(__file__).parent
_IMPORTS = re.compile(r"gustproof\.solver\.kernels(?:\.(\w+)| import ([\w, ]+))")

_lock = threading.Lock()
_loaded: dict[tuple[str, Signature], Callable[[bytes], int]] = {}
_owners: list[object] = []  # whatever holds the machine code, for the life of the process
_on_compile: ContextVar[Callable[[], object] | None] = ContextVar("on_compile", default=None)


def call(name: str, *arguments: Any) -> int:
    """Run the kernel `module.function` on integers, tuples of integers and contiguous arrays."""
    block: list[int] = []
    kinds = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            if not argument.flags.c_contiguous:
                raise ValueError(f"the kernel {name} needs contiguous arrays")
            block += (argument.ctypes.data, *argument.shape)
            kinds.append((argument.dtype.char, argument.ndim))
        elif isinstance(argument, tuple):
            block += argument
            kinds.append(("tuple", len(argument)))
        else:
            block.append(argument)
            kinds.append(("int", 0))
    if _CHECKED:
        from gustproof.solver.kernels.compiler import with_bounds_checks

        return int(with_bounds_checks(name)(*arguments))
    key = name, tuple(kinds)
    if key not in _loaded:
        with _lock:
            if key not in _loaded:
                _loaded[key] = _load(*key)
    return _loaded[key](struct.pack(f"{len(block)}q", *block))


@contextmanager
def watching_compiler(callback: Callable[[], object]) -> Iterator[None]:
    """Within the block, `callback` runs before this thread compiles any kernel."""
    token = _on_compile.set(callback)
    try:
        yield
    finally:
        _on_compile.reset(token)


def cache_folders() -> list[Path]:
    """Where machine code is kept, best first. Never a folder that other users share, since the code is run."""
    if chosen := os.environ.get("GUSTPROOF_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen)]
    folders = [_FOLDER / "__pycache__"]
    with suppress(RuntimeError):  # no home
        base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
        folders.insert(0, Path(base or Path.home() / ".cache") / "gustproof")
    return folders


@cache
def _processor() -> tuple[str, str]:
    """The name and features to compile for: the host's, unless Numba's own settings say otherwise."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and not name:
        with suppress(RuntimeError):  # LLVM cannot tell on every platform
            features = binding.get_host_cpu_features().flatten()
    return name or binding.get_host_cpu_name(), features or ""


def _target_machine() -> Any:
    from llvmlite import binding

    name, features = _processor()
    target = binding.Target.from_triple(binding.get_process_triple())
    reloc = "static" if target.name.startswith("x86") else "pic" if target.name.startswith("ppc") else "default"
    return target.create_target_machine(name, features, opt=3, reloc=reloc, jit=True)


@cache
def _build(module: str) -> str | None:
    """A digest of all that a module's machine code depends on. None without the sources, as in a frozen program."""
    import llvmlite
    from llvmlite import binding

    names, sources = [module, "compiler"], []
    for name in names:  # grows by the kernel modules that each one imports
        try:
            sources.append((_FOLDER / f"{name}.py").read_bytes())
        except OSError:
            return None
        for inner, listed in _IMPORTS.findall(sources[-1].decode()):
            names += [
                found
                for found in ([inner] if inner else re.findall(r"(?<!as )\b(?!as\b)\w+", listed))
                if found not in names
            ]
    facts = repr((llvmlite.__version__, binding.get_process_triple(), _processor())).encode()
    return hashlib.sha256(b"\0".join([facts, *sources])).hexdigest()


@cache
def _engine() -> Any:
    from llvmlite import binding

    machine = _target_machine()
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)


def _read(paths: list[Path]) -> bytes | None:
    """Cached code, if a copy matches the checksum that heads it."""
    for path in paths:
        with suppress(OSError):
            data = path.read_bytes()
            if hashlib.sha256(path.name.encode() + data[32:]).digest() == data[:32]:
                return data[32:]
    return None


def _write(paths: list[Path], code: bytes) -> None:
    """Keep the code in the first folder that takes it. If none does, the next run compiles again."""
    for path in paths:
        with suppress(InputError):
            with atomic(path) as file:
                file.write(hashlib.sha256(path.name.encode() + code).digest() + code)
            return


def _load(name: str, signature: Signature) -> Callable[[bytes], int]:
    from llvmlite import binding

    if sys.byteorder != "little":
        raise GustproofError("The solver reads bits as vector lanes, which needs a little-endian processor.")
    build = _build(name.partition(".")[0])
    symbol = f"{name}-{hashlib.sha256(repr((build, signature)).encode()).hexdigest()[:24]}"
    paths = [folder / f"{symbol}.kernel" for folder in cache_folders()] if build else []
    code = _read(paths)
    if code is None:
        if callback := _on_compile.get():
            callback()
        from gustproof.solver.kernels.compiler import compile_kernel, object_code

        compiled = compile_kernel(name, signature)
        code = object_code(compiled, symbol, _target_machine())
        if code is None:
            _owners.append(compiled)
            return _ENTRY(compiled.address)
        _write(paths, code)
    engine = _engine()
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _ENTRY(engine.get_function_address(symbol))
