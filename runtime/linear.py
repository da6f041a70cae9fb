"""Small vector operations for compiled code, which may not allocate."""

from firmware_bridge.compiled import inlined
from runtime.arrays import Array


@inlined
def copy(source: Array, target: Array) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@inlined
def fill(target: Array, value: float) -> None:
    for index in range(len(target)):
        target[index] = value


@inlined
def dot(M: Array, row: int, x: Array) -> float:
    """(M x)[row]"""
    total = 0.0
    for column in range(len(x)):
        total += M[row, column] * x[column]
    return total


@inlined
def combine(M: Array, x: Array, N: Array, y: Array, result: Array) -> None:
    """result = M x + N y"""
    for row in range(len(result)):
        result[row] = dot(M, row, x) + dot(N, row, y)


@inlined
def within(x: Array, bounds: Array) -> bool:
    """|x| <= bounds, which a NaN is not."""
    inside = True
    for index in range(len(x)):
        inside &= abs(x[index]) <= bounds[index]
    return inside
