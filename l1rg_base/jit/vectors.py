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
def _four_dots(M: Array, row: int, x: Array) -> tuple[float, float, float, float]:
    """(M x)[row : row + 4]. Four sums at once keep the processor busy, and round as one does."""
    a = b = c = d = 0.0
    for column in range(len(x)):
        a += M[row, column] * x[column]
        b += M[row + 1, column] * x[column]
        c += M[row + 2, column] * x[column]
        d += M[row + 3, column] * x[column]
    return a, b, c, d


@inlined
def combine(M: Array, x: Array, N: Array, y: Array, result: Array) -> None:
    """result = M x + N y"""
    fours = len(result) - len(result) % 4
    for row in range(0, fours, 4):
        (a, b, c, d), (e, f, g, h) = _four_dots(M, row, x), _four_dots(N, row, y)
        result[row], result[row + 1], result[row + 2], result[row + 3] = a + e, b + f, c + g, d + h
    for row in range(fours, len(result)):
        result[row] = dot(M, row, x) + dot(N, row, y)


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
