"""Small vector operations for compiled code, which may not allocate."""

from l1rg_base.arrays import Array
from l1rg_base.jit.compiled import inlined


@inlined
def copy(source: Array, target: Array) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@inlined
def fill(target: Array, value: float) -> None:
    for index in range(len(target)):
        target[index] = value


@inlined
def scale(target: Array, factor: float) -> None:
    for index in range(len(target)):
        target[index] *= factor


@inlined
def dot(M: Array, row: int, x: Array) -> float:
    """(M x)[row]"""
    total = 0.0
    for column in range(len(x)):
        total += M[row, column] * x[column]
    return total


@inlined
def equal(x: Array, y: Array) -> bool:
    same = True
    for index in range(len(x)):
        same &= x[index] == y[index]
    return same


@inlined
def within(x: Array, bounds: Array) -> bool:
    """|x| <= bounds, which a NaN is not."""
    inside = True
    for index in range(len(x)):
        inside &= abs(x[index]) <= bounds[index]
    return inside


@inlined
def subtract(x: Array, y: Array, result: Array) -> None:
    for index in range(len(result)):
        result[index] = x[index] - y[index]
