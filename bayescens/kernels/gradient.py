"""Reverse-mode differentiation of a graph (Griewank and Walther, 2008, chapter 3).

The arm of a `where` that is not chosen may overflow, and 0 · inf would spoil the gradient. So each
adjoint carries the conditions under which it counts, and is set to 0 elsewhere only as it leaves
the arm.
"""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.special import psi

from bayescens.numerics.elementary import where
from bayescens.numerics.tracing import Node, Untraceable, in_order, summed_in

#: What each operation passes to its arguments, from its adjoint g, its value y and the arguments.
_RULES: dict[str, Callable[..., Sequence[Any]]] = {
    "add": lambda g, y, a, b: (g, g),
    "subtract": lambda g, y, a, b: (g, -g),
    "multiply": lambda g, y, a, b: (g * b, g * a),
    "divide": lambda g, y, a, b: (g / b, -(g * y) / b),
    "negative": lambda g, y, x: (-g,),
    "absolute": lambda g, y, x: (where(x < 0, -g, g),),
    "sqrt": lambda g, y, x: (0.5 * g / y,),
    "power": lambda g, y, a, b: (g * b * a ** (b - 1), where(y == 0, 0.0, g * y * np.log(a))),
    "exp": lambda g, y, x: (g * y,),
    "expm1": lambda g, y, x: (g * np.exp(x),),
    "log": lambda g, y, x: (g / x,),
    "log1p": lambda g, y, x: (g / (1 + x),),
    "arcsinh": lambda g, y, x: (g / np.sqrt(1 + x * x),),
    "expit": lambda g, y, x: (g * y / (1 + np.exp(x)),),
    "gammaln": lambda g, y, x: (g * psi(x),),
    "betaln": lambda g, y, a, b: (g * (psi(a) - psi(a + b)), g * (psi(b) - psi(a + b))),
    "ndtri": lambda g, y, p: (g * math.sqrt(2 * math.pi) * np.exp(y * y / 2),),
    "erfcx": lambda g, y, x: (g * (2 * x * y - 2 / math.sqrt(math.pi)),),
}
_STEP_FUNCTIONS = ("floor", "look_up")


class _Adjoint(NamedTuple):
    value: Node
    #: It counts only where all of these hold. A dict keeps their order, and so that of the code.
    conditions: dict[Node, None]

    def where_it_counts(self) -> Node:
        conditions = self.conditions
        return where(_all(conditions), self.value, 0.0) if conditions else self.value


def gradient(output: Node, inputs: Sequence[Node]) -> list[Node]:
    """Give the derivatives of the output in the inputs.

    Raises
    ------
    Untraceable
        If an operation has no rule.
    """
    varying = set(inputs)
    for node in in_order([output], _operands):
        if any(arg in varying for arg in _operands(node)):
            varying.add(node)
    found = _pull_back(output, varying, by_row=False)
    return [found.get(node, output.graph.number(0.0)) for node in inputs]


def _operands(node: Node) -> list[Node]:
    if node.op == "known":
        return [operand for operand, _ in node.detail]
    return [] if node.is_condition or node.op in _STEP_FUNCTIONS else node.args


def _pull_back(output: Node, varying: set[Node], *, by_row: bool) -> dict[Node, Node]:
    """Give the derivatives in the inputs, or `by_row` in all that enters a loop from outside."""

    def is_end(node: Node) -> bool:
        return not node.rows if by_row else node.op == "input"

    found, adjoints = {}, defaultdict(list)
    adjoints[output].append(_Adjoint(output.graph.number(1.0), {}))
    for node in reversed(in_order([output], lambda node: () if is_end(node) else _operands(node))):
        if node not in varying or node not in adjoints:
            continue
        adjoint = _merged(adjoints[node])
        if is_end(node):
            found[node] = adjoint.where_it_counts()
            continue
        for operand, passed in _passed_on(node, adjoint, varying):
            adjoints[operand].append(passed)
    return found


def _passed_on(
    node: Node, adjoint: _Adjoint, varying: set[Node]
) -> Iterator[tuple[Node, _Adjoint]]:
    g, conditions = adjoint
    if node.op == "where":
        condition, chosen, otherwise = node.args
        yield chosen, _Adjoint(g, conditions | {condition: None})
        yield otherwise, _Adjoint(g, conditions | {~condition: None})
        return
    if node.op == "sum":  # the derivative of a sum is one more sum in the same loop
        (loop,) = node.args
        by_row = _pull_back(loop.args[node.detail], varying, by_row=True)
        pairs = [(operand, g * summed_in(loop, terms)) for operand, terms in by_row.items()]
    elif node.op == "known":
        pairs = [(operand, g * derivative) for operand, derivative in node.detail]
    elif node.op in _RULES:
        pairs = list(zip(node.args, _RULES[node.op](g, node, *node.args), strict=True))
    else:
        raise Untraceable(f"{node.op} has no derivative")
    yield from ((operand, _Adjoint(value, conditions)) for operand, value in pairs)


def _merged(adjoints: list[_Adjoint]) -> _Adjoint:
    """Add up what a node's uses pass to it. The sum counts wherever any of them does."""
    common = {c: None for c in adjoints[0].conditions if all(c in a.conditions for a in adjoints)}
    parts = [_Adjoint(g, {c: None for c in own if c not in common}) for g, own in adjoints]
    if all(part.conditions for part in parts):
        common[reduce(operator.or_, (_all(part.conditions) for part in parts))] = None
    return _Adjoint(reduce(operator.add, (part.where_it_counts() for part in parts)), common)


def _all(conditions: dict[Node, None]) -> Node:
    return reduce(operator.and_, conditions)
