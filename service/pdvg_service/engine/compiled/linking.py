"""Compiles an `inner` function only as far as linking it needs, and a kernel as a whole.

Numba optimises every function with all of its callees and makes machine code of it, and then does
so again for each caller. An `inner` function is never run on its own, so that work is wasted, and
it is most of the time that a first run takes. Here only the kernel at the top is optimised.

These classes are private to numba, which is why pyproject.toml gives numba an upper bound.
"""

from collections.abc import Callable
from typing import Any

from llvmlite.binding import Linkage
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import infer, infer_global, make_overload_template


def register(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Lets compiled code call a function, as numba's `register_jitable` does."""
    own = {"nopython": True, "no_cpython_wrapper": True, "pipeline_class": _LinkOnlyCompiler}
    if getattr(function, "always_inline", False):
        own["forceinline"] = True
    base = make_overload_template(
        function, lambda *_, **__: function, options | own, False, "never"
    )

    class CompiledOnce(base):  # type: ignore[misc,valid-type]
        """Numba would compile it anew for each set of options among its callers, and so once for
        the kernels and once for other `inner` functions. Only inlining is handed down here."""

        def _get_impl(self, arguments: Any, keywords: Any) -> Any:
            caller, flags = ConfigStack.top_or_none(), Flags()
            flags.forceinline = bool(caller and caller.forceinline)
            with ConfigStack().enter(flags):
                return super()._get_impl(arguments, keywords)

    infer_global(function, types.Function(infer(CompiledOnce)))


class _WithoutEnvironments:
    """Numba's code generator, less the step that stores a function's Python environment in its
    machine code. There is no machine code to store it in, and our functions use no objects."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """The kernel does this for all that it links."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        codegen = _WithoutEnvironments(self.state.targetctx.codegen())
        self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)


class _WholeKernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Told that nothing else calls the linked functions, LLVM drops the arguments and the error
        codes that they do not use. Numba's first round, which prunes reference counts, is left out
        because there are none."""
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _WholeKernelLibrary(
            self.state.targetctx.codegen(), function.__qualname__
        )
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
