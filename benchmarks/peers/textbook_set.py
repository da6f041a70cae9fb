"""The admissible set by the iteration of Gilbert and Tan, on `scipy.optimize.linprog`."""

import numpy as np
from scipy.optimize import linprog


def largest(direction, rows, box):
    """The maximum of direction . z over |rows z| <= 1 and |z| <= box."""
    result = linprog(
        -direction,
        np.vstack([rows, -rows]),
        np.ones(2 * len(rows)),
        bounds=np.column_stack([-box, box]),
        options={"presolve": False},  # it only slows programs this small
    )
    assert result.success, result.message
    return -result.fun


def textbook_set(step, outputs, steady, box):
    """The rows of {z: |steady z| <= 1 and |outputs step^k z| <= 1 for every k}.

    One program serves both sides of a limit. An output whose row is implied is not tested again.
    """
    rows = steady
    while len(outputs):
        outputs = outputs[[largest(output, rows, box) > 1 for output in outputs]]
        rows, outputs = np.vstack([rows, outputs]), outputs @ step
    return rows
