"""Calling compiled code by its address. Called by name, it is compiled again into each caller."""

from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.extending import intrinsic


class Address:
    """Of a `compiled` function that returns an integer, for arguments of these types.

    It is an integer to compiled code, and the function is compiled only when that is asked for.
    So its callers can be compiled first, while another process is at work on it.
    """

    _numba_type_ = types.int64

    def __init__(self, function: Callable[..., int], *arguments: Any) -> None:
        self._function: Any = function
        self._kinds = tuple(numba.typeof(each) for each in arguments)

    def __index__(self) -> int:
        self._function.compile(self._kinds)
        result = self._function.overloads[self._kinds]
        return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def _call(_: Any, address: Any, arguments: Any) -> Any:
    """`arguments` is a tuple, of the types that the `Address` was given."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds, convention = list(signature.args[1]), context.call_conv
        kind = convention.get_function_type(types.int64, kinds)
        function = builder.inttoptr(values[0], kind.as_pointer())
        given = [builder.extract_value(values[1], index) for index in range(len(kinds))]
        return convention.call_function(builder, function, types.int64, kinds, given)[1]

    return types.int64(address, arguments), generate


call = intrinsic(_call)
