"""The scenario's loads in compiled code: a stack machine, so that no spec needs compiling."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from l1rg_base.arrays import Array, frozen
from l1rg_base.jit.compiled import compiled, inlined
from l1rg_base.jit.group import Group
from offline_design.spec.expressions.parser import parse
from offline_design.spec.expressions.postfix import MAX_STACK, Op
from runtime.design.spec import Spec


class Program(Group):
    """All the expressions in a row. Each leaves its value on the stack."""

    ops: NDArray[np.int64]
    arguments: Array
    stack: Array


def program_of(spec: Spec, texts: Sequence[str], more: Sequence[str] = ()) -> Program:
    """`more` names values that follow the inputs in u."""
    names = ("t", *spec.states, *spec.inputs, *more)
    steps = [step for text in texts for step in parse(text, names)]
    ops = np.array([step.op for step in steps], np.int64)
    arguments = frozen([step.argument for step in steps])
    return Program(ops, arguments, np.zeros(MAX_STACK + len(texts)))


@inlined
def _binary(op: int, a: float, b: float) -> float:
    if op == Op.MULTIPLY.value:
        return a * b
    if op == Op.ADD.value:
        return a + b
    if op == Op.SUBTRACT.value:
        return a - b
    if op == Op.DIVIDE.value:
        return a / b
    if op == Op.POWER.value:
        return a * a if b == 2 else float(np.power(a, b))
    return float(np.minimum(a, b) if op == Op.MIN.value else np.maximum(a, b))


@inlined
def _unary(op: int, a: float) -> float:
    if op == Op.NEGATE.value:
        return -a
    if op == Op.SIN.value:
        return float(np.sin(a))
    if op == Op.COS.value:
        return float(np.cos(a))
    if op == Op.ABS.value:
        return abs(a)
    if op == Op.SIGN.value:
        return float(np.sign(a))
    if op == Op.SQRT.value:
        return float(np.sqrt(a))
    if op == Op.EXP.value:
        return float(np.exp(a))
    if op == Op.LOG.value:
        return float(np.log(a))
    if op == Op.TAN.value:
        return float(np.tan(a))
    return float(np.tanh(a) if op == Op.TANH.value else np.arctan(a))


@compiled
def evaluate(program: Program, t: float, x: Array, u: Array, f: Array) -> None:
    """f = f(t, x, u)"""
    stack, top = program.stack, -1
    for index in range(len(program.ops)):
        op, argument = program.ops[index], program.arguments[index]
        if op == Op.NUMBER.value:
            top += 1
            stack[top] = argument
        elif op == Op.VARIABLE.value:
            top += 1
            i = int(argument) - 1
            stack[top] = t if i < 0 else x[i] if i < len(x) else u[i - len(x)]
        elif op < Op.NEGATE.value:
            top -= 1
            stack[top] = _binary(op, stack[top], stack[top + 1])
        else:
            stack[top] = _unary(op, stack[top])
    for j in range(len(f)):
        f[j] = stack[j]
