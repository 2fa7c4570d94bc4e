"""Lets compiled code pass a named tuple by its address.

Numba passes a tuple by copying every word of every array in it. For a tuple such as the filter,
which holds some twenty arrays, that costs more than a Kalman update, both to run and to compile.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)

_Class = TypeVar("_Class", bound=type)


def by_reference(named_tuple: _Class) -> _Class:
    """Decorates a NamedTuple that Python makes and kernels only read, field by named field."""

    def type_of(value: Any, context: Any) -> Any:
        fields = [typeof_impl(field, context) for field in value]
        return _Reference(types.NamedTuple(fields, named_tuple))

    typeof_impl.register(named_tuple)(type_of)
    return named_tuple


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"{target.instance_class.__name__}&")

    @property
    def key(self) -> Any:
        return self.target


class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, reference: Any) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, reference: Any, name: str) -> Any:
        fields = reference.target.fields
        return reference.target[fields.index(name)] if name in fields else None


def _load_field(context: Any, builder: Any, reference: Any, address: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, address, 0, index))


def _from_python(reference: Any, value: Any, caller: Any) -> Any:
    """The tuple lives on the stack of the wrapper through which Python calls the kernel."""
    whole = caller.unbox(reference.target, value)
    address = cgutils.alloca_once_value(caller.builder, whole.value)
    return NativeValue(address, is_error=whole.is_error, cleanup=whole.cleanup)


register_model(_Reference)(_Address)
infer_getattr(_Fields)
lower_getattr_generic(_Reference)(_load_field)
unbox(_Reference)(_from_python)
