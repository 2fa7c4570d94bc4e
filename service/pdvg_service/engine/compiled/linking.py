"""Compiles an `inner` function only as far as linking it needs, and a kernel as a whole.

Numba optimises every function with all of its callees and makes machine code of it, and then does
so again for each caller. An `inner` function is never run on its own, so that work is wasted, and
it is most of the time that a first run takes. Here only the kernel at the top is linked and
optimised, and the passes that our code has no use for are left out.

These classes are private to numba, which is why pyproject.toml gives numba an upper bound.
"""

from collections.abc import Callable
from typing import Any

from llvmlite.binding import Linkage, create_new_module_pass_manager
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import NativeLowering
from numba.core.typing.templates import infer, infer_global, make_overload_template

from pdvg_service.engine.compiled.lowering import DirectLowering

_WRAPPER_PREFIX = "_ZN7cpython"
_IDLE_PASSES = {
    "AnnotateTypes",
    "FindLiterallyCalls",
    "IRLegalization",
    "InlineClosureLikes",
    "InlineInlinables",
    "InlineOverloads",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "RewriteDynamicRaises",
    "WithLifting",
}
"""They are for what kernels do without: comprehensions, closures, `with`, `raise`, expressions of
whole arrays, loops over tuples of mixed types, and releasing variables after their last use."""
_signatures: dict[Any, Any] = {}
"""By the type of a function and the types of its arguments."""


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
        the kernels and once for other `inner` functions."""

        def _get_impl(self, arguments: Any, keywords: Any) -> Any:
            with ConfigStack().enter(Flags()):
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


class _RememberingTypes:
    """Numba's typing context, which here works out the signature of each kind of call only once.
    Numba does so at every operator, several times over, and each time tries all NumPy's loops."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords:
            return self._context.resolve_function_type(function, arguments, keywords)
        call = function, tuple(arguments)
        if _signatures.get(call) is None:
            _signatures[call] = self._context.resolve_function_type(*call, {})
        return _signatures[call]


class _LeanCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.typingctx = _RememberingTypes(self.state.typingctx)
        self.state.targetctx.typing_context = self.state.typingctx

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (DirectLowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
            if step.__name__ not in _IDLE_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Only puts variables in registers, which shrinks the code that has to be linked."""
        module.data_layout = self._codegen._data_layout
        builder, passes = self._codegen._pass_builder(), create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, builder)


class _LinkOnlyLibrary(_Library):
    def finalize(self) -> None:
        """Its callees are left for the kernel to link, so that each is linked once."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way, and that links only what it calls."""
        module = self._final_module.clone()
        _link_into(module, self._linking_libraries)
        return module


class _LinkOnlyCompiler(_LeanCompiler):
    def compile_extra(self, function: Any) -> Any:
        codegen = _WithoutEnvironments(self.state.targetctx.codegen())
        self.state.library = _LinkOnlyLibrary(codegen, function.__qualname__)
        return super().compile_extra(function)


class _WholeKernelLibrary(_Library):
    def add_ir_module(self, module: Any) -> None:
        """The wrapper through which Python calls a kernel unpacks every array of every argument.
        It is often longer than the kernel, and optimising it would save only a microsecond."""
        for function in module.functions:
            if function.name.startswith(_WRAPPER_PREFIX) and not function.is_declaration:
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def finalize(self) -> None:
        _link_into(self._final_module, self._linking_libraries)
        self._linking_libraries.clear()
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Told that nothing else calls the linked functions, LLVM drops the arguments and the error
        codes that they do not use. Numba's first round, which prunes reference counts, is left out
        because there are none."""
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)


def _link_into(module: Any, libraries: list[Any]) -> None:
    """With all that they call, callers first: the linker passes over what nothing has called."""
    callees_first: dict[Any, Any] = {}

    def visit(library: Any) -> None:
        if library in callees_first:
            return
        if isinstance(library, _LinkOnlyLibrary):
            for callee in library._linking_libraries:
                visit(callee)
            callees_first[library] = library._final_module
        else:
            callees_first[library] = library._get_module_for_linking()

    for library in libraries:
        visit(library)
    for code in reversed(callees_first.values()):
        module.link_in(code, preserve=True)


class KernelCompiler(_LeanCompiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _WholeKernelLibrary(
            self.state.targetctx.codegen(), function.__qualname__
        )
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
