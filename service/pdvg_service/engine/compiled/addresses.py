"""Lets one kernel call a function whose machine code is in another.

Each kernel is compiled together with all that it calls. The filter and the nonlinear risk are most
of the code in several kernels, and compiling them again for each would take most of a first run. So
one kernel holds such a function, and leaves its address where the others find it.
"""

import zlib
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pdvg_service.engine.types.arrays import Ints

ADDRESS_SIZE = 2
"""An address is held in so many integers: the function's place, and a checksum of its types."""
_WORD = ir.IntType(64)


def _checksum(arguments: Any) -> Any:
    """Of the machine's types for the result and the arguments. A call with others is refused."""
    return _WORD(zlib.crc32(str([str(kind) for kind in arguments]).encode()))


def _entries(context: Any, builder: Any, kind: Any, address: Any) -> list[Any]:
    first = context.make_array(kind)(context, builder, address).data
    return [cgutils.gep(builder, first, index) for index in range(ADDRESS_SIZE)]


def _keep_address(typing: Any, address: Any, function: Any, arguments: Any) -> Any:
    kinds = tuple(map(types.unliteral, arguments))
    signature = function.get_call_type(typing, kinds, {})

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        kind = context.call_conv.get_function_type(signature.return_type, kinds)
        entry = ir.Function(builder.module, kind, builder.module.get_unique_name("entry"))
        entry.linkage = "internal"
        body = ir.IRBuilder(entry.append_basic_block())
        given = context.call_conv.decode_arguments(body, kinds, entry)
        result = context.get_function(function, signature)(body, given)
        returned = context.get_return_value(body, signature.return_type, result)
        context.call_conv.return_value(body, returned)

        place, checksum = _entries(context, builder, address, values[0])
        builder.store(builder.ptrtoint(entry, _WORD), place)
        builder.store(_checksum(kind.args), checksum)

    return types.none(address, function, arguments), emit


def _call_at(_: Any, address: Any, arguments: Any, result: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, tuple(arguments)
        kind = convention.get_function_type(result, kinds)
        place, checksum = map(builder.load, _entries(context, builder, address, values[0]))
        with builder.if_then(builder.icmp_unsigned("!=", checksum, _checksum(kind.args)), False):
            convention.return_user_exc(builder, TypeError, ("No such function has this address.",))
        function, given = (
            builder.inttoptr(place, kind.as_pointer()),
            cgutils.unpack_tuple(builder, values[1]),
        )
        return convention.call_function(builder, function, result, kinds, given)[1]

    return result(address, arguments, result), emit


keep_address: Callable[[Ints, Callable[..., Any], tuple[Any, ...]], None] = intrinsic(_keep_address)
"""Fills in the address of an `inner` function, as it is compiled for arguments like these.
The address holds for as long as the process lives."""
call_at: Callable[[Ints, tuple[Any, ...], Any], Any] = intrinsic(_call_at)
"""Calls the function at an address, with a tuple of its arguments. The last argument is any value
of the type that the function returns."""
