"""NumPy vectors into and out of compiled code, in a fraction of the time that a copy takes there.

The fields read are those of `PyArrayObject`, which NumPy keeps fixed for compiled extensions.
All of this needs the GIL.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, box, intrinsic, models, register_model, typeof_impl, unbox

from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import inlined
from l1rg_base.jit.group import Group

_WORD, _DOUBLE = 8, np.dtype(np.float64).num
_TYPE = object.__basicsize__ - _WORD
_DATA, _DIMENSIONS, _SHAPE, _STRIDES, _, _DTYPE = range(_TYPE + _WORD, _TYPE + 7 * _WORD, _WORD)


class Anything:
    """Stands for an argument that may be any Python object. Compiled code gets its address."""


class Known(Group):
    """Addresses in this process, which cached code cannot hold."""

    ndarray: int = id(np.ndarray)
    none: int = id(type(None))
    float64: int = id(np.dtype(np.float64))


class _ObjectType(types.Type):  # type: ignore[misc]
    pass


_OBJECT = _ObjectType("Anything")
typeof_impl.register(Anything)(lambda *_: _OBJECT)
register_model(_ObjectType)(models.OpaqueModel)
unbox(_ObjectType)(lambda _, given, __: NativeValue(given))
box(_ObjectType)(lambda _, made, __: made)


def _reader(result: Any) -> Any:
    def read(_: Any, address: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            start = builder.ptrtoint(values[0], cgutils.intp_t) if address == _OBJECT else values[0]
            kind = context.get_value_type(result).as_pointer()
            at = builder.inttoptr(builder.add(start, values[1]), kind)
            return builder.load(at, align=1)

        return result(address, types.int64), generate

    return intrinsic(read)


_word, _int, _float = map(_reader, (types.int64, types.int32, types.float64))


def _new_vector(_: Any, values: Any) -> Any:
    """A copy of a contiguous vector, as a new array. It must be returned to Python."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        source, pointer = context.make_array(values)(context, builder, given[0]), cgutils.voidptr_t
        shape, number = cgutils.alloca_once_value(builder, source.nitems), cgutils.int32_t
        arguments = [number(1), shape, pointer(None), pointer(None), number(_DOUBLE), number(_WORD)]
        kind = cgutils.ir.FunctionType(pointer, [each.type for each in arguments])
        new = cgutils.get_or_insert_function(builder.module, kind, "numba_ndarray_new")
        made = builder.call(new, arguments)
        with builder.if_then(cgutils.is_not_null(builder, made)):
            data = builder.load(
                cgutils.pointer_add(builder, made, _DATA, source.data.type.as_pointer())
            )
            cgutils.memcpy(builder, data, source.data, source.nitems)
        return made

    return _OBJECT(values), generate


new_vector = intrinsic(_new_vector)


@inlined
def is_none(known: Known, given: object) -> bool:
    return bool(_word(given, _TYPE) == known.none)


@inlined
def take_vector(known: Known, given: object, into: Array) -> bool:
    """Copy it, if it is a plain vector of as many doubles."""
    if _word(given, _TYPE) != known.ndarray or _word(given, _DTYPE) != known.float64:
        return False
    if _int(given, _DIMENSIONS) != 1 or _word(_word(given, _SHAPE), 0) != len(into):
        return False
    data, stride = _word(given, _DATA), _word(_word(given, _STRIDES), 0)
    for index in range(len(into)):
        into[index] = _float(data, index * stride)
    return True
