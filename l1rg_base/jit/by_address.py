"""Calling compiled code by its address. Called by name, it is compiled again into each caller."""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba import types
from numba.extending import intrinsic


def address_of(function: Callable[..., int], *arguments: Any) -> int:
    """Of a `compiled` function that returns an integer, for arguments of these types."""
    kinds = tuple(numba.typeof(each) for each in arguments)
    cast(Any, function).compile(kinds)
    result = cast(Any, function).overloads[kinds]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _call(_: Any, address: Any, arguments: Any) -> Any:
    """`arguments` is a tuple, of the types that `address_of` was given."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, convention = list(signature.args[1]), context.call_conv
        kind = convention.get_function_type(types.int64, kinds)
        function = builder.inttoptr(values[0], kind.as_pointer())
        given = [builder.extract_value(values[1], index) for index in range(len(kinds))]
        return convention.call_function(builder, function, types.int64, kinds, given)[1]

    return types.int64(address, arguments), generate


call = intrinsic(_call)
