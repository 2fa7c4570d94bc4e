"""Loads a kernel's machine code from the cache, and nothing that only compiling needs.

Before numba loads a function it prepares to compile one: it imports its versions of all of Python
and NumPy, and with them SciPy's linear algebra. It also parses the function's LLVM code, in case
another function should call it. Those two take longer than a plan does, and tens of megabytes.

These classes are private to numba, which is why pyproject.toml gives numba an upper bound.
"""

from functools import cache, partial
from typing import Any

from llvmlite import binding as llvm
from numba.core.caching import CompileResultCacheImpl, FunctionCache

_RUNTIME_PREFIX = b"NRT_"
"""Of the functions in numba's memory manager, which exist only once it has prepared to compile."""


class _KernelFormat(CompileResultCacheImpl):  # type: ignore[misc]
    def reduce(self, compiled: Any) -> Any:
        """Leaves out the annotated source, and the Python environments of the linked functions.
        They use none, and loading one would import the module that it is for."""
        *kept, _environments = super().reduce(compiled._replace(type_annotation=None))
        return (*kept, ())

    def rebuild(self, context: Any, saved: Any) -> Any:
        (name, kind, (machine_code, llvm_code)), description, *others = saved
        if _RUNTIME_PREFIX in machine_code:
            context.refresh()
        # Until a caller is compiled, numba reads the LLVM code only for the entry point's name.
        entry = f'define void @"{description.llvm_cpython_wrapper_name}"() {{ ret void }}'
        library = (name, kind, (machine_code, llvm.parse_assembly(entry).as_bitcode()))
        kernel = super().rebuild(context, (library, description, *others))
        kernel.library._get_module_for_linking = cache(partial(llvm.parse_bitcode, llvm_code))
        return kernel


class KernelCache(FunctionCache):  # type: ignore[misc]
    _impl_class = _KernelFormat

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The kernel, or None if it has to be compiled. The compiler then prepares itself."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
