"""Compiling a kernel with Numba into object code that runs without it. Imported only when the cache misses."""

# mypy: allow-untyped-defs
import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import cfunc, config, from_dtype, njit, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Kernels are written in vector intrinsics, which plain Python cannot run, so NUMBA_DISABLE_JIT is overruled."""
    settings: Any = config
    before, settings.DISABLE_JIT = settings.DISABLE_JIT, 0
    try:
        yield
    finally:
        settings.DISABLE_JIT = before


def _source(name: str) -> Any:
    module, function = name.split(".")
    return getattr(import_module(f"gustproof.solver.kernels.{module}"), function)


@cache
def with_bounds_checks(name: str) -> Any:
    """The kernel as an ordinary Numba function, which raises IndexError under NUMBA_BOUNDSCHECK=1."""
    with _jit_enabled():
        return njit(nogil=True, error_model="numpy")(_source(name))


def _numba_type(kind: str, size: int) -> Any:
    if kind == "int":
        return types.int64
    return types.UniTuple(types.int64, size) if kind == "tuple" else types.Array(from_dtype(np.dtype(kind)), size, "C")


def _unpacker(kinds: list[Any]) -> Any:
    """An intrinsic that turns the loader's block of integers back into a tuple of arguments."""
    result = types.BaseTuple.from_types(kinds)

    def build(context, builder, signature, args):
        words = (builder.load(builder.gep(args[0], [_WORD(n)])) for n in range(1 << 16))
        values = []
        for kind in kinds:
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder)
                data = builder.inttoptr(next(words), array.data.type)
                shape = [next(words) for _ in range(kind.ndim)]
                strides = [_WORD(kind.dtype.bitwidth // 8)]
                for length in shape[:0:-1]:
                    strides.insert(0, builder.mul(strides[0], length))
                values.append(populate_array(array, data, shape, strides, strides[-1], None)._getvalue())
            elif isinstance(kind, types.UniTuple):
                values.append(context.make_tuple(builder, kind, [next(words) for _ in range(kind.count)]))
            else:
                values.append(next(words))
        return context.make_tuple(builder, result, values)

    @intrinsic
    def unpack(typing, block):
        return result(block), build

    return unpack


def compile_kernel(name: str, signature: tuple[tuple[str, int], ...]) -> Any:
    """The kernel as a Numba `cfunc` that takes one block of integers."""
    with _jit_enabled():
        from gustproof.solver.kernels.vectors import helper

        kernel, unpack = helper(_source(name)), _unpacker([_numba_type(*kind) for kind in signature])
        options: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
        return cfunc(types.int64(types.CPointer(types.int64)), **options)(lambda block: kernel(*unpack(block)))


def object_code(compiled: Any, symbol: str, machine: Any) -> bytes | None:
    """An object file that exports only `symbol`. None if the code calls into Numba's runtime."""
    module = binding.parse_assembly(compiled.inspect_llvm())
    for value in (*module.functions, *module.global_variables):
        if value.name == compiled.native_name:
            value.name = symbol
        elif not value.is_declaration and not value.name.startswith("llvm."):
            value.linkage = "internal"
    passes = binding.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options()))
    needed = [value.name for value in (*module.functions, *module.global_variables) if value.is_declaration]
    # The C maths library is in every Python process, under the names that the module `math` has.
    alone = all(name.startswith("llvm.") or hasattr(math, name) or hasattr(math, name[:-1]) for name in needed)
    return bytes(machine.emit_object(module)) if alone else None
