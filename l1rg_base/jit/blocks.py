"""A tall table, a block of rows at a time, in SIMD registers. LLVM does not find this by itself.

In compiled code a block is a value that takes + - * / and comparisons, with a block or a number.
Each function here says in NumPy what its compiled form does. Nothing is fused or reordered, so the
bits are the same on every processor.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from l1rg_base.arrays import Array

# A governor has five blocks in hand, and spilling them doubles its time. No result depends on their
# size. These features are part of the key to numba's cache, so cached code has the same.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
BLOCK = 32 if "+avx512f" in _FEATURES else 8  # rows of a tall table
STRIP = 8  # and of a small matrix
_CACHE_LINE = 64


def padded(values: Array, filler: float = 0.0, size: int = BLOCK) -> Array:
    """A copy with whole blocks of rows, which begins on a cache line."""
    shape = (-(-len(values) // size) * size, *values.shape[1:])
    room = np.full(math.prod(shape) + _CACHE_LINE, filler)
    result = room[-room.ctypes.data % _CACHE_LINE // room.itemsize :][: math.prod(shape)]
    result.reshape(shape)[: len(values)] = values
    return result.reshape(shape)


def blocked(M: Array, size: int = BLOCK) -> Array:
    """M as (blocks, columns, size): the order in which `times` reads it."""
    result = padded(M, size=size)
    blocks = result.reshape(-1, size, M.shape[1]).swapaxes(1, 2).copy()
    result[:] = blocks.reshape(result.shape)
    return result.reshape(blocks.shape)


def side_by_side(*matrices: Array) -> Array:
    """For `combine`."""
    return blocked(np.hstack(matrices), STRIP)


def block_of(values: Array, block: int) -> Array:
    return values[block * BLOCK :][:BLOCK]


def put_block(values: Array, block: int, rows: Array) -> None:
    values[block * BLOCK :][:BLOCK] = rows


def times(M: Array, block: int, x: Array) -> Array:
    """A block of (the last len(x) columns of M) x, for a `blocked` M."""
    return np.asarray(sum(M[block, M.shape[1] - len(x) :] * x[:, None]))


def combine(MN: Array, x: Array, y: Array, result: Array) -> None:
    """result = M x + N y, for `side_by_side(M, N)`. N may have columns to spare.

    `result` must be neither x nor y.
    """
    M, N = np.split(MN.swapaxes(0, 1).reshape(MN.shape[1], -1)[:, : len(result)], [len(x)])
    result[:] = sum(M * x[:, None]) + sum(N[: len(y)] * y[:, None])


def where(chosen: Any, rows: Array | float, others: Array | float) -> Array:
    return np.where(chosen, rows, others)


def clip(rows: Array, low: Array, high: Array) -> Array:
    return where(rows > high, high, where(rows < low, low, rows))


def largest(rows: Array) -> float:
    """Of rows that hold no NaN."""
    return float(rows.max())


def every(chosen: Any) -> bool:
    return bool(chosen.all())


class _Block(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, lane: Any) -> None:
        self.vector = cgutils.ir.VectorType(lane, BLOCK)
        super().__init__(name)


_ROWS, _CHOSEN = _Block("Rows", cgutils.ir.DoubleType()), _Block("Chosen", cgutils.bool_t)
_STRIP = cgutils.ir.VectorType(cgutils.ir.DoubleType(), STRIP)
register_model(_Block)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _spread(builder: Any, number: Any, vector: Any = _ROWS.vector) -> Any:
    one_lane = builder.insert_element(vector(None), number, cgutils.int32_t(0))
    lanes = cgutils.ir.VectorType(cgutils.int32_t, vector.count)
    return builder.shuffle_vector(one_lane, one_lane, lanes(None))


def _define(function: Any, result: Any, build: Callable[..., Any], *kinds: Any) -> None:
    """`build` gets a block for each float, and the fields of each array."""

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, given: Any, _: Any) -> Any:
            return result(*given) if isinstance(given[0], kinds[0]) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def prepared(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return context.make_array(kind)(context, builder, value)
            return _spread(builder, value) if isinstance(kind, types.Float) else value

        return build(builder, *map(prepared, signature.args, values))

    infer_global(function, types.Function(type("Typing", (Typing,), {"key": function})))
    lower_builtin(function, *kinds)(generate)


def _at(builder: Any, array: Any, index: Any, vector: Any = _ROWS.vector) -> Any:
    return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [index])


def _load(builder: Any, array: Any, block: Any) -> Any:
    return builder.load(_at(builder, array, block), align=8)


def _store(builder: Any, array: Any, block: Any, rows: Any) -> None:
    builder.store(rows, _at(builder, array, block), align=8)


def _sum_columns(builder: Any, M: Any, first: Any, x: Any, vector: Any) -> Any:
    total = cgutils.alloca_once_value(builder, vector(None))
    with cgutils.for_range(builder, x.nitems) as loop:
        factor = _spread(builder, builder.load(builder.gep(x.data, [loop.index])), vector)
        column = builder.load(_at(builder, M, builder.add(first, loop.index), vector), align=8)
        builder.store(builder.fadd(builder.load(total), builder.fmul(column, factor)), total)
    return builder.load(total)


def _times(builder: Any, M: Any, block: Any, x: Any) -> Any:
    end = builder.mul(builder.add(block, block.type(1)), builder.extract_value(M.shape, 1))
    return _sum_columns(builder, M, builder.sub(end, x.nitems), x, _ROWS.vector)


def _combine(builder: Any, MN: Any, x: Any, y: Any, result: Any) -> None:
    with cgutils.for_range(builder, builder.extract_value(MN.shape, 0)) as strips:
        first = builder.mul(strips.index, builder.extract_value(MN.shape, 1))
        sums = builder.fadd(
            _sum_columns(builder, MN, first, x, _STRIP),
            _sum_columns(builder, MN, builder.add(first, x.nitems), y, _STRIP),
        )
        for lane in range(STRIP):
            row = builder.add(builder.mul(strips.index, first.type(STRIP)), first.type(lane))
            with builder.if_then(builder.icmp_signed("<", row, result.nitems)):
                value = builder.extract_element(sums, cgutils.int32_t(lane))
                builder.store(value, builder.gep(result.data, [row]))


def _clip(builder: Any, rows: Any, low: Any, high: Any) -> Any:
    raised = builder.select(builder.fcmp_ordered(">", low, rows), low, rows)
    return builder.select(builder.fcmp_ordered("<", high, raised), high, raised)


def _largest(builder: Any, rows: Any) -> Any:
    while (half := rows.type.count // 2) > 0:
        lanes = cgutils.ir.VectorType(cgutils.int32_t, half)
        a, b = (
            builder.shuffle_vector(rows, rows, lanes([*range(at, at + half)])) for at in (0, half)
        )
        rows = builder.select(builder.fcmp_ordered(">", a, b), a, b)
    return builder.extract_element(rows, cgutils.int32_t(0))


def _every(builder: Any, chosen: Any) -> Any:
    bits = cgutils.ir.IntType(BLOCK)
    return builder.icmp_signed("==", builder.bitcast(chosen, bits), bits(-1))


def _absolute(builder: Any, rows: Any) -> Any:
    words = cgutils.ir.VectorType(cgutils.ir.IntType(64), BLOCK)
    unsigned = builder.and_(builder.bitcast(rows, words), words([2**63 - 1] * BLOCK))
    return builder.bitcast(unsigned, rows.type)


def _instruction(name: str, *first: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*first, *values)


for _function, _result, _build in [
    (operator.add, _ROWS, _instruction("fadd")),
    (operator.sub, _ROWS, _instruction("fsub")),
    (operator.mul, _ROWS, _instruction("fmul")),
    (operator.truediv, _ROWS, _instruction("fdiv")),
    (operator.gt, _CHOSEN, _instruction("fcmp_ordered", ">")),
    (operator.ge, _CHOSEN, _instruction("fcmp_ordered", ">=")),
    (operator.le, _CHOSEN, _instruction("fcmp_ordered", "<=")),
    (operator.and_, _CHOSEN, _instruction("and_")),
]:
    _define(_function, _result, _build, _Block, types.Any)
_define(abs, _ROWS, _absolute, _Block)
_define(block_of, _ROWS, _load, types.Array, types.Integer)
_define(put_block, types.none, _store, types.Array, types.Integer, _Block)
_define(times, _ROWS, _times, types.Array, types.Integer, types.Array)
_define(combine, types.none, _combine, types.Array, types.Array, types.Array, types.Array)
_define(where, _ROWS, _instruction("select"), _Block, types.Any, types.Any)
_define(clip, _ROWS, _clip, _Block, _Block, _Block)
_define(largest, types.float64, _largest, _Block)
_define(every, types.boolean, _every, _Block)
