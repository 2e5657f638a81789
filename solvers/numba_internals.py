"""The kernels' use of Numba's private interface. docs/development.md says what each use saves."""

import contextlib
import functools
import gc
import hashlib
import logging
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba import extending, types
from numba.core import caching as numba_caching
from numba.core import cgutils, codegen, compiler, serialize
from numba.core.runtime import rtsys

from solvers import caching, struct_pointers
from solvers.compiling import Kernel, LentGenerator, copied
from solvers.source_fingerprints import source_key


def dispatcher(kernel: Kernel, from_python: bool) -> Any:
    """Return the kernel's Numba function. Only one that is ``from_python`` may be called from there."""
    source = kernel.function
    name = f"{kernel.name} {from_python}"
    function = copied(source, source.__globals__)
    # Symbols are named after the function, so two that share code must not share a name.
    function.__qualname__ = f"{source.__name__}_{hashlib.sha256(name.encode()).hexdigest()[:12]}"
    compiled = numba.njit(
        error_model="numpy",
        nogil=True,
        no_cfunc_wrapper=True,
        _nrt=False,
        **({} if from_python else _INNER_OPTIONS | {"forceinline": kernel.inline}),
    )(function)
    compiled._cache = _Cache(function.__qualname__, kernel.modules | {__name__})
    # Numba would compile a copy for each constant that a caller passes, or that a variable starts from.
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(types.unliteral, given)), named)
    compiled.compile = _without_collecting()(compiled.compile)
    return compiled


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects that stay alive, which the garbage collector would search again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _InnerLibrary(codegen.JITCodeLibrary):
    """An inner kernel, for others to link in. Only the outermost is optimised whole and turned into machine code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


def _inner_result(context: Any, library: _InnerLibrary, description: Any, signature: Any) -> Any:
    # Numba files a function under its entry point, which must be built in. An inner kernel's is never called.
    return compiler.compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=[].copy,
        library=library,
        fndesc=description,
        signature=signature,
        objectmode=False,
        lifted=(),
    )


class _InnerCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = library = _InnerLibrary(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        library.finalize()
        inner = _inner_result(context, library, result.fndesc, result.signature)
        context.insert_user_function(inner.entry_point, inner.fndesc, [library])
        return inner


_INNER_OPTIONS: dict[str, object] = {"no_cpython_wrapper": True, "pipeline_class": _InnerCompiler}


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger("solvers").warning("Compiling for this machine; later runs start at once.")


class _Cache(numba_caching.NullCache):
    """Numba's own cache misses a change in a callee's file, fails on a cut file, and races on its index."""

    def __init__(self, name: str, modules: frozenset[str]) -> None:
        self._name = name
        self._modules = modules

    def _file(self, arguments: Any, machine: Any) -> Path | None:
        if (source := source_key(self._modules)) is None:
            return None
        versions = numba.__version__, np.__version__, sys.version, numba.config.BOUNDSCHECK
        key = source, versions, machine.magic_tuple(), list(map(str, arguments))
        return caching.cache_file(self._name, key)

    def load_overload(self, arguments: Any, context: Any) -> Any:
        file = self._file(arguments, context.codegen())
        if file and (stored := caching.read(file)) is not None:
            # This is all that loading needs. A whole refresh imports every function that Numba can compile.
            rtsys.initialize(context)
            # Types of the same name may have come from a module that has since moved.
            with contextlib.suppress(ImportError, AttributeError):
                kept, is_inner, parts = pickle.loads(stored)
                if kept == tuple(arguments):
                    return (_load_inner if is_inner else compiler.CompileResult._rebuild)(context, *parts)
        _announce_compiling()
        context.refresh()
        return None

    def save_overload(self, arguments: Any, result: Any) -> None:
        if result.library.has_dynamic_globals or not (file := self._file(arguments, result.codegen)):
            return
        if is_inner := isinstance(result.library, _InnerLibrary):
            result.fndesc.typemap = result.fndesc.calltypes = None
            parts = result.library.serialize_using_bitcode(), result.fndesc, result.signature
        else:
            parts = result._reduce()
        caching.write(file, serialize.dumps((tuple(arguments), is_inner, parts)))


def _load_inner(context: Any, stored: Any, description: Any, signature: Any) -> Any:
    library = _InnerLibrary(context.codegen(), stored[0])
    library._final_module = binding.parse_bitcode(stored[2])
    library._finalize_final_module()
    return _inner_result(context, library, description, signature)


@extending.intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call the ``cfunc`` at an address with a tuple of arguments. It must take just those, and return a boolean."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        members = zip(arguments, cgutils.unpack_tuple(builder, given[1]), strict=True)
        values = [struct_pointers.by_value(context, builder, kind, value) for kind, value in members]
        form = ir.FunctionType(context.get_value_type(types.boolean), [value.type for value in values])
        return builder.call(builder.inttoptr(given[0], form.as_pointer()), values)

    return types.boolean(types.int64, arguments), generate


class _LentGeneratorType(types.NumPyRandomGeneratorType):
    def __init__(self) -> None:
        super().__init__("LentGenerator")
        self.name = "LentGenerator"


_BITS = numba.typeof(np.random.PCG64(0))
_LENT = _LentGeneratorType()
extending.typeof_impl.register(LentGenerator)(lambda generator, context: _LENT)


@extending.register_model(_LentGeneratorType)
class _LentGeneratorModel(extending.models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("bit_generator", _BITS)])


@extending.unbox(_LentGeneratorType)
def _unbox_without_reference(kind: Any, generator: Any, native: Any) -> Any:
    lent = cgutils.create_struct_proxy(kind)(native.context, native.builder)
    bits = cgutils.create_struct_proxy(_BITS)(native.context, native.builder)
    addresses = native.pyapi.object_getattr_string(generator, "addresses")
    is_error = cgutils.is_null(native.builder, addresses)
    with native.builder.if_then(native.builder.not_(is_error)):
        for place, field in enumerate(
            ("state", "fnptr_next_uint64", "fnptr_next_uint32", "fnptr_next_double")
        ):
            setattr(bits, field, native.pyapi.long_as_ulonglong(native.pyapi.tuple_getitem(addresses, place)))
        native.pyapi.decref(addresses)
    lent.bit_generator = bits._getvalue()
    return extending.NativeValue(lent._getvalue(), is_error=is_error)
