"""A matrix of many rows times a short vector, with the sums held in SIMD registers.

LLVM does not find this form of the loop by itself, and it is most of a governor step.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import inlined

BLOCK = 32  # rows that are summed at once
_CACHE_LINE = 64


def padded(values: Array, filler: float = 0.0) -> Array:
    """A copy with whole blocks of rows, which begins on a cache line."""
    shape = (-(-len(values) // BLOCK) * BLOCK, *values.shape[1:])
    room = np.full(np.prod(shape) + _CACHE_LINE, filler)
    result = room[-room.ctypes.data % _CACHE_LINE // room.itemsize :][: np.prod(shape)]
    result.reshape(shape)[: len(values)] = values
    return result.reshape(shape)


def blocked(M: Array) -> Array:
    """M as (blocks, columns, BLOCK): the order in which `multiply` reads it."""
    result = padded(M)
    blocks = result.reshape(-1, BLOCK, M.shape[1]).swapaxes(1, 2).copy()
    result[:] = blocks.reshape(result.shape)
    return result.reshape(blocks.shape)


def _sum_columns(_: Any, block: Any, x: Any, result: Any) -> Any:
    """result[:BLOCK] = the sum over i of block[i] * x[i], in that order and without fusing."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block, x, result = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        vector = cgutils.ir.VectorType(cgutils.ir.DoubleType(), BLOCK)
        lanes = cgutils.ir.VectorType(cgutils.int32_t, BLOCK)
        columns = builder.bitcast(block.data, vector.as_pointer())
        total = cgutils.alloca_once(builder, vector)
        builder.store(vector(None), total)
        with cgutils.for_range(builder, x.nitems) as loop:
            factor = builder.load(builder.gep(x.data, [loop.index]))
            one_lane = builder.insert_element(vector(None), factor, cgutils.int32_t(0))
            every_lane = builder.shuffle_vector(one_lane, one_lane, lanes(None))
            column = builder.load(builder.gep(columns, [loop.index]), align=8)
            builder.store(
                builder.fadd(builder.load(total), builder.fmul(column, every_lane)), total
            )
        builder.store(
            builder.load(total), builder.bitcast(result.data, vector.as_pointer()), align=8
        )
        return context.get_dummy_value()

    return types.void(block, x, result), generate


_block_product = intrinsic(_sum_columns)


@inlined
def multiply(M: Array, x: Array, result: Array) -> None:
    """result = (the last len(x) columns of M) x, for a `blocked` M and a `padded` result."""
    for block in range(len(M)):
        _block_product(M[block, M.shape[1] - len(x) :], x, result[block * BLOCK :])
