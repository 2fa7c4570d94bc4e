"""The decorators that compile the engine's loops.

Compiled code holds no GIL, never raises and never allocates: Python hands it every array. That
lets it drop reference counting, which would cost as much as the arithmetic.

Numba is loaded by the first kernel, and not by `inner`. So checking a scenario can import the
models, which hold no kernels, and load no compiler.
"""

import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
# `_nrt` and `_cache` are private to numba, which is why pyproject.toml gives numba an upper bound.
_OPTIONS = {
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
}
_unregistered: list[Callable[..., Any]] = []
"""The `inner` functions that numba has not yet been told of."""
_registering = threading.Lock()


def kernel(function: _Function) -> _Function:
    """A compiled entry point, which Python calls. Its machine code is kept on disk."""
    import numba

    from pdvg_service.engine.compiled.cache import KernelLocator
    from pdvg_service.engine.compiled.linking import KernelCompiler
    from pdvg_service.engine.compiled.loading import KernelCache

    _register_inner_functions()
    compiled = numba.njit(nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)(function)
    before = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{KernelLocator.__module__}.{KernelLocator.__name__}"
    try:
        compiled._cache = KernelCache(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = before
    return cast(_Function, compiled)


def inner(function: _Function) -> _Function:
    """Compiled into the kernels that call it; plain Python when Python calls it."""
    _unregistered.append(function)
    if "numba.extending" in sys.modules:
        _register_inner_functions()
    return function


def _register_inner_functions() -> None:
    from pdvg_service.engine.compiled.linking import register

    with _registering:
        while _unregistered:
            register(_unregistered.pop(), _OPTIONS)


def switch(functions: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """Joins `inner` functions of one signature into one, so that kernels can call any of the
    models that are registered: `switch(functions)(index, *arguments)` is
    `functions[index](*arguments)`."""
    first = functions[0]
    rest = switch(functions[1:]) if len(functions) > 1 else None

    def only(index: int, *arguments: Any) -> Any:
        return first(*arguments)

    def choose(index: int, *arguments: Any) -> Any:
        return first(*arguments) if index == 0 else rest(index - 1, *arguments)  # type: ignore[misc]

    chosen = only if rest is None else choose
    # Machine code is linked by name, so no two links of any chain may share one.
    chosen.__qualname__ = f"switch.{first.__module__}.{first.__qualname__}.{len(functions)}"
    return inner(chosen)
