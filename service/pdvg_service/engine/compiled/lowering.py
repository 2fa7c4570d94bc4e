"""Turns typed statements into LLVM code directly, where numba's general way is roundabout.

Numba is ready to count references, to catch exceptions and to feed a debugger at each statement.
Kernels do none of those. LLVM would throw that code away, but a first run would wait for it to be
written and parsed. The commonest statements are written here without it, and mean the same. Any
other is left to numba. `tests/engine/test_lowering.py` holds the two ways to each other.

These classes are private to numba, which is why pyproject.toml gives numba an upper bound.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.callconv import RETCODE_OK
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import BaseNativeLowering

_callees: dict[Any, tuple[Any, Any]] = {}
"""The description and the library of each function that was lowered here, by its entry point."""


def entry_address(
    context: Any, builder: Any, kind: Any, array: Any, indices: list[Any], wraparound: bool
) -> Any:
    """Of an array's entry at one index for each axis. With `wraparound`, an index under zero counts
    from the end. No index is checked."""
    model = context.data_model_manager[kind]

    def along_each_axis(field: str) -> list[Any]:
        position = model.get_field_position(field)
        return [builder.extract_value(array, [position, axis]) for axis in range(kind.ndim)]

    data, shape = model.get(builder, array, "data"), along_each_axis("shape")
    strides = along_each_axis("strides") if kind.layout == "A" else None
    return cgutils.get_item_pointer2(
        context, builder, data, shape, strides, kind.layout, indices, wraparound
    )


class _DirectLower(Lower):  # type: ignore[misc]
    """Each method overrides one of numba's, but for `_entry`."""

    def lower_block(self, block: Any) -> None:
        """An assignment is not described for a debugger."""
        for statement in block.body:
            self.loc = statement.loc
            if isinstance(statement, ir.Assign):
                name = statement.target.name
                self.storevar(self.lower_assign(self.typeof(name), statement), name)
            else:
                self.lower_inst(statement)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """A variable that is set once, and read only in that block, needs no place in memory."""
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def alloca(self, name: str, kind: Any) -> Any:
        return cgutils.alloca_once(self.builder, self.context.get_value_type(kind))

    def lower_expr(self, result_type: Any, expression: Any) -> Any:
        if expression.op in ("getitem", "static_getitem"):
            index = expression.index if expression.op == "getitem" else expression.index_var
            address = self._entry(expression.value, index)
            if address is not None:
                kind = self.typeof(expression.value.name)
                alignment = None if kind.aligned else 1
                entry = self.context.unpack_value(self.builder, kind.dtype, address, alignment)
                return self.context.cast(self.builder, entry, kind.dtype, result_type)
        return super().lower_expr(result_type, expression)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        """Numba copies a record as one value of many bytes, and LLVM then moves each on its own."""
        kind = self.typeof(value.name)
        address = self._entry(array, index) if isinstance(kind, types.Record) else None
        if address is None or kind != self.typeof(array.name).dtype:
            super().lower_setitem(array, index, value, signature)
        else:
            source, one = self.loadvar(value.name), cgutils.intp_t(1)
            cgutils.raw_memmove(self.builder, address, source, one, kind.size)

    def _entry(self, array: Any, index: Any) -> Any:
        """The address of array[index], or None unless that is one entry at signed indices."""
        kind = self.typeof(array.name)
        if index is None or not isinstance(kind, types.Array):
            return None
        index_type = self.typeof(index.name)
        is_tuple = isinstance(index_type, types.BaseTuple)
        index_types = list(index_type) if is_tuple else [index_type]
        if [types.unliteral(each) for each in index_types] != [types.intp] * kind.ndim:
            return None
        value = self.loadvar(index.name)
        indices = cgutils.unpack_tuple(self.builder, value, kind.ndim) if is_tuple else [value]
        entries = self.loadvar(array.name)
        return entry_address(self.context, self.builder, kind, entries, indices, wraparound=True)

    def lower_call(self, result_type: Any, expression: Any) -> Any:
        """The callee describes an error in the place that its caller was given for that. As no
        caller has a `try`, it only has to return the same code."""
        function_type = self.typeof(expression.func.name)
        signature = self.fndesc.calltypes[expression]
        is_plain = isinstance(function_type, types.Function)
        callee = _callees.get(function_type.get_impl_key(signature)) if is_plain else None
        if callee is None or isinstance(signature.return_type, types.Optional):
            return super().lower_call(result_type, expression)
        (description, library), context, builder = callee, self.context, self.builder
        context.add_linking_libs([library])
        values = self.fold_call_args(
            function_type, signature, expression.args, expression.vararg, expression.kws
        )
        function = context.declare_function(self.module, description)
        place = cgutils.alloca_once(builder, function.args[0].type.pointee)
        error = self.call_conv._get_excinfo_argument(self.function)
        words = context.get_arg_packer(description.argtypes).as_arguments(builder, values)
        code = builder.call(function, [place, error, *words])
        with builder.if_then(builder.icmp_signed("!=", code, RETCODE_OK), likely=False):
            builder.ret(code)
        result = context.get_returned_value(builder, description.restype, builder.load(place))
        return context.cast(builder, result, description.restype, result_type)

    def lower_binop(self, result_type: Any, expression: Any, function: Any) -> Any:
        """Numba first looks for a special form for a constant operand, which only a power has."""
        if function is operator.pow:
            return super().lower_binop(result_type, expression, function)
        context, kinds = self.context, self.fndesc.calltypes[expression].args
        operands = list(map(self._cast_var, (expression.lhs, expression.rhs), kinds))
        function_type = context.typing_context.resolve_value_type(function)
        signature = context.typing_context.resolve_function_type(function_type, kinds, {})
        result = context.get_function(function_type, signature)(self.builder, operands)
        return context.cast(self.builder, result, signature.return_type, result_type)


@register_pass(mutates_CFG=True, analysis_only=False)
class DirectLowering(BaseNativeLowering):  # type: ignore[misc]
    _name = "pdvg_direct_lowering"
    lowering_class = _DirectLower

    def run_pass(self, state: Any) -> Any:
        changed = super().run_pass(state)
        _callees[state.cr.cfunc] = state.cr.fndesc, state.library
        return changed
