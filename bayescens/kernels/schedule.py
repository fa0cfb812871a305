"""The order in which a kernel does its work, and the parts of it that can be skipped.

All lanes of a vector take the same path, so a `where` computes both arms and then picks. But an arm
is skipped unless some lane needs it, and so a formula for the far tails costs next to nothing until
it is used. This is the "branch on superword condition code" of Shin, Hall and Chame (2005).
"""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from bayescens.numerics.tracing import Node, in_order

#: A condition, and the truth value that it must have.
type _Literal = tuple[Node, bool]
#: A node is needed only in lanes where all of these hold. A dict keeps their order.
type _Guard = dict[_Literal, None]


class Arm(NamedTuple):
    """Work that is needed only in lanes where the condition has this truth value."""

    condition: Node
    truth: bool
    work: "list[Node | Arm]"
    #: All of its nodes, and those among them that are used after it.
    nodes: list[Node]
    results: list[Node]


def schedule(outputs: Sequence[Node], *, by_row: bool) -> list[Node | Arm]:
    """Arrange all that the outputs need, either within a loop over the rows or outside of any."""

    def belongs(node: Node) -> bool:
        return bool(node.rows) == by_row and node.op not in ("constant", "table")

    uses = cache(lambda node: [use for use in _uses(node) if belongs(use[0])])
    order = in_order(filter(belongs, outputs), lambda node: (operand for operand, _ in uses(node)))
    guards: dict[Node, _Guard] = {node: {} for node in outputs}
    last_use = dict.fromkeys(outputs, len(order))
    for position, node in reversed(list(enumerate(order))):
        for operand, needs in uses(node):
            guard = guards[node] | needs
            guards[operand] = {k: None for k in guards.get(operand, guard) if k in guard}
            last_use.setdefault(operand, position)
        for condition, _ in guards[node]:
            last_use.setdefault(condition, position)

    def nested(first: int, end: int, tested: _Guard) -> Iterator[Node | Arm]:
        while first < end:
            reach = {
                literal: next(
                    (i for i in range(first, end) if literal not in guards[order[i]]), end
                )
                for literal in guards[order[first]]
                if literal not in tested
            }
            if not reach:
                yield order[first]
                first += 1
                continue
            literal, stop = max(reach.items(), key=lambda item: item[1])
            nodes, work = order[first:stop], list(nested(first, stop, tested | {literal: None}))
            yield Arm(*literal, work, nodes, [node for node in nodes if last_use[node] >= stop])
            first = stop

    return list(nested(0, len(order), {}))


def _uses(node: Node) -> list[tuple[Node, _Guard]]:
    """Give each operand, with what must hold for the node to need it. A condition comes first."""
    if node.op == "loop":
        reached = in_order(node.args, lambda inner: inner.args if inner.rows else ())
        return [(operand, {}) for operand in reached if not operand.rows]
    if node.op == "where":
        condition, *arms = node.args
        guards = (_implied(condition, truth, node.rows) for truth in (True, False))
        return [(condition, {}), *zip(arms, guards, strict=True)]
    return [(operand, {}) for operand in node.args]


def _implied(condition: Node, truth: bool, rows: int) -> _Guard:
    """Break up a condition, so that arms which share a part of it are seen to."""
    if condition.rows == rows:  # the parts of one from outside a loop are not kept for it
        if condition.op == "logical_not":
            return _implied(condition.args[0], not truth, rows)
        if condition.op == ("logical_and" if truth else "logical_or"):
            first, second = (_implied(part, truth, rows) for part in condition.args)
            return first | second
    return {(condition, truth): None}
