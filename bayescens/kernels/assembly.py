"""A graph written out in LLVM's assembly language, with a vector for each of its numbers.

Each lane of a vector holds a problem of its own, such as one chain of one sample. With
`across_rows`, all lanes work on one problem and share out its rows.
"""

import itertools
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache

from bayescens.kernels import vector_math
from bayescens.kernels.schedule import Arm, schedule
from bayescens.numerics.tracing import COMPARISONS, Graph, Node

#: Two AVX2 registers, whose work overlaps, or one of AVX-512. `drivers.ll` has the same number.
LANES = 8
_NUMBERS, _MASK, _INTEGERS = (f"<{LANES} x {kind}>" for kind in ("double", "i1", "i64"))
_EVERY_LANE = "splat (i1 true)"

_PREDICATES = dict(zip(COMPARISONS, ("olt", "ole", "ogt", "oge", "oeq", "une"), strict=True))
_INSTRUCTIONS = {
    "add": f"fadd {_NUMBERS} {{}}, {{}}",
    "subtract": f"fsub {_NUMBERS} {{}}, {{}}",
    "multiply": f"fmul {_NUMBERS} {{}}, {{}}",
    "divide": f"fdiv {_NUMBERS} {{}}, {{}}",
    "negative": f"fneg {_NUMBERS} {{}}",
    "logical_and": f"and {_MASK} {{}}, {{}}",
    "logical_or": f"or {_MASK} {{}}, {{}}",
    "logical_xor": f"xor {_MASK} {{}}, {{}}",
    "logical_not": f"xor {_MASK} {{}}, {_EVERY_LANE}",
    "where": f"select {_MASK} {{}}, {_NUMBERS} {{}}, {_NUMBERS} {{}}",
} | {op: f"fcmp {predicate} {_NUMBERS} {{}}, {{}}" for op, predicate in _PREDICATES.items()}
#: Nothing else is fused, since a formula may count on a difference of equal products being 0.
_INTRINSICS = {"absolute": "fabs", "floor": "floor", "multiply_add": "fmuladd", "sqrt": "sqrt"}
_CHEAP = {
    *_INSTRUCTIONS,
    *_INTRINSICS,
    "input",
    "scalar",
    "column",
    "count",
    "known",
    "sum",
    "bits",
}

#: An arm with no more than this many cheap operations is quicker to run than to skip.
_MOST_UNSKIPPED = 10
#: Inlining lets calls overlap and share their work, but each one adds to the time of compiling.
_MOST_INLINED = 12


class Module:
    """The function ``step(data, layout, in, out)``, which maps vectors `in` to vectors `out`.

    Attributes
    ----------
    text : str
        It depends on all that is computed and on no data, so it is the key in the cache.
    data : list of Node
        Entry i starts ``layout[i]`` vectors into ``data``.
    foreign : dict
        The C functions that it calls, each with its number of arguments.
    """

    def __init__(self, outputs: Sequence[Node], *, across_rows: bool) -> None:
        step = _Function(across_rows)
        step.compute(outputs)
        for i, node in enumerate(outputs):
            step.write(f"store {step.typed(node)}, ptr {step.vector_at('%out', i)}, align 8")
        step.write("ret void")
        self.data, self.foreign = list(step.data), step.foreign
        arguments = ", ".join(f"ptr noalias %{name}" for name in ("data", "layout", "in", "out"))
        self.text = "\n".join(
            [
                step.definition(f"void @step({arguments})"),
                *map(_vector_function, step.vector_functions),
                *itertools.starmap(_lane_by_lane, self.foreign.items()),
                _COMMON,
            ]
        )


class _Function:
    """The lines of one function, as they are written."""

    def __init__(self, across_rows: bool = False) -> None:
        self.across_rows = across_rows
        self.lines, self.block = ["entry:"], "entry"
        self.names: dict[Node, str] = {}
        self.data: dict[Node, int] = {}
        self.foreign: dict[str, int] = {}
        self.vector_functions: dict[str, None] = {}
        self.numbers, self.inlined = itertools.count(), 0
        #: Within a loop, the name of its counter.
        self.row = ""

    def definition(self, header: str) -> str:
        return "\n".join([f"define {header} nounwind {{", *self.lines, "}"])

    def write(self, line: str) -> None:
        self.lines.append(f"  {line}")

    def fresh(self) -> str:
        return f"v{next(self.numbers)}"

    def let(self, expression: str) -> str:
        self.write(f"%{(name := self.fresh())} = {expression}")
        return f"%{name}"

    def enter(self, block: str) -> None:
        self.lines.append(f"{block}:")
        self.block = block

    def name(self, node: Node) -> str:
        if node.op == "constant":
            return f"splat (double 0x{struct.pack('>d', float.fromhex(node.detail)).hex()})"
        return self.names[node]

    def typed(self, node: Node) -> str:
        return f"{_type(node)} {self.name(node)}"

    def vector_at(self, pointer: str, index: int | str) -> str:
        return self.let(f"getelementptr {_NUMBERS}, ptr {pointer}, i64 {index}")

    def load(self, pointer: str, index: int | str) -> str:
        return self.let(f"load {_NUMBERS}, ptr {self.vector_at(pointer, index)}, align 8")

    def start_of(self, node: Node, after: int = 0) -> str:
        entry = self.data.setdefault(node, len(self.data)) + after
        return self.let(f"load i64, ptr {self.let(f'getelementptr i64, ptr %layout, i64 {entry}')}")

    def splat(self, number: str) -> str:
        first = self.let(f"insertelement {_NUMBERS} poison, double {number}, i64 0")
        picks = f"<{LANES} x i32> zeroinitializer"
        return self.let(f"shufflevector {_NUMBERS} {first}, {_NUMBERS} poison, {picks}")

    def compute(self, outputs: Sequence[Node], *, by_row: bool = False) -> None:
        self.do(schedule(outputs, by_row=by_row), _EVERY_LANE, usual=True)

    def do(self, work: list[Node | Arm], mask: str, *, usual: bool) -> None:
        """Write work that the lanes of `mask` need. It is `usual` if in no `branch`'s rare arm."""
        for item in work:
            if not isinstance(item, Arm):
                self.names[item] = self.value(item, mask, usual)
                continue
            holds = self.name(item.condition)
            if not item.truth:
                holds = self.let(_INSTRUCTIONS["logical_not"].format(holds))
            inner = self.let(_INSTRUCTIONS["logical_and"].format(mask, holds))
            cheap = len(item.nodes) <= _MOST_UNSKIPPED and {n.op for n in item.nodes} <= _CHEAP
            with nullcontext() if cheap else self.if_any(inner, item.results):
                self.do(item.work, inner, usual=usual and not item.truth)

    @contextmanager
    def if_any(self, mask: str, results: list[Node]) -> Iterator[None]:
        before, inside, after = self.block, self.fresh(), self.fresh()
        needed = self.let(f"icmp ne i{LANES} {self.let(f'bitcast {_MASK} {mask} to i{LANES}')}, 0")
        self.write(f"br i1 {needed}, label %{inside}, label %{after}")
        self.enter(inside)
        yield
        last = self.block
        self.write(f"br label %{after}")
        self.enter(after)
        for node in results:
            ways = f"[{self.names[node]}, %{last}], [zeroinitializer, %{before}]"
            self.names[node] = self.let(f"phi {_type(node)} {ways}")

    def value(self, node: Node, mask: str, usual: bool) -> str:
        """Write one operation, and give the name of its result."""
        op = node.op
        if op in _INSTRUCTIONS:
            return self.let(_INSTRUCTIONS[op].format(*map(self.name, node.args)))
        match op:
            case "known":
                return self.name(node.args[0])
            case "argument":
                return "%x"
            case "input":
                return self.load("%in", node.detail)
            case "scalar":
                return self.load("%data", self.start_of(node))
            case "column" | "count":
                return self.load(self.vector_at("%data", self.start_of(node)), self.row)
            case "look_up":
                table, position = node.args
                start = self.vector_at("%data", self.start_of(table))
                arguments = f"ptr {start}, i32 {len(table.detail)}, {self.typed(position)}"
                return self.let(f"call {_NUMBERS} @look_up({arguments})")
            case "loop":
                return self.loop(node)
            case "sum":
                return self.let(f"extractvalue {self.typed(node.args[0])}, {node.detail}")
            case "bits":
                instruction, operand = node.detail
                bits = self.let(f"bitcast {self.typed(node.args[0])} to {_INTEGERS}")
                bits = self.let(f"{instruction} {_INTEGERS} {bits}, splat (i64 {operand})")
                return self.let(f"bitcast {_INTEGERS} {bits} to {_NUMBERS}")
        arguments = ", ".join(map(self.typed, node.args))
        if op in _INTRINSICS:
            return self.let(f"call {_NUMBERS} @llvm.{_INTRINSICS[op]}.v{LANES}f64({arguments})")
        if op in vector_math.FUNCTIONS:
            self.vector_functions[op] = None
            inline = usual and bool(node.rows) and self.inlined < _MOST_INLINED
            self.inlined += inline
            return self.let(f"call {_NUMBERS} @vector.{op}({arguments})" + " alwaysinline" * inline)
        self.foreign[op] = len(node.args)
        lanes = self.let(f"bitcast {_MASK} {mask} to i{LANES}")
        if self.across_rows and not node.rows:  # every lane holds the same number
            one = self.let(f"and i{LANES} {lanes}, 1")
            found = self.let(f"call {_NUMBERS} @lanes.{op}(i{LANES} {one}, {arguments})")
            return self.splat(self.let(f"extractelement {_NUMBERS} {found}, i64 0"))
        return self.let(f"call {_NUMBERS} @lanes.{op}(i{LANES} {lanes}, {arguments})")

    def loop(self, loop: Node) -> str:
        """Add up each of a loop's terms over the rows, of which there is at least one."""
        before, first, last, after = self.block, self.fresh(), self.fresh(), self.fresh()
        self.write(f"br label %{first}")
        self.enter(first)
        # Each running value is 0 at first, and then what the last block makes of it.
        kinds = ["i64", *[_NUMBERS] * len(loop.args)]
        next_row, *sums = updated = [f"%{self.fresh()}" for _ in kinds]
        self.row, *so_far = (
            self.let(f"phi {kind} [zeroinitializer, %{before}], [{name}, %{last}]")
            for kind, name in zip(kinds, updated, strict=True)
        )
        self.compute(loop.args, by_row=True)
        self.write(f"br label %{last}")
        self.enter(last)
        for new, old, terms in zip(sums, so_far, loop.args, strict=True):
            self.write(f"{new} = fadd {_NUMBERS} {old}, {self.name(terms)}")
        self.write(f"{next_row} = add i64 {self.row}, 1")
        count = loop.detail
        rows = self.let(f"sub i64 {self.start_of(count, after=1)}, {self.start_of(count)}")
        self.write(
            f"br i1 {self.let(f'icmp ult i64 {next_row}, {rows}')}, label %{first}, label %{after}"
        )
        self.enter(after)
        results = "poison"
        for i, total in enumerate(sums):
            if self.across_rows:
                total = self.splat(
                    self.let(f"call double @{_ADD_UP}(double 0.0, {_NUMBERS} {total})")
                )
            results = self.let(f"insertvalue {_type(loop)} {results}, {_NUMBERS} {total}, {i}")
        return results


_GATHER = f"llvm.masked.gather.v{LANES}f64.v{LANES}p0"
_ADD_UP = f"llvm.vector.reduce.fadd.v{LANES}f64"
_INDICES = f"<{LANES} x i32>"
#: What any module may call. Whatever a lane holds, `look_up` does not read outside its table.
_COMMON = f"""
declare {_NUMBERS} @llvm.fabs.v{LANES}f64({_NUMBERS})
declare {_NUMBERS} @llvm.floor.v{LANES}f64({_NUMBERS})
declare {_NUMBERS} @llvm.sqrt.v{LANES}f64({_NUMBERS})
declare {_NUMBERS} @llvm.fmuladd.v{LANES}f64({_NUMBERS}, {_NUMBERS}, {_NUMBERS})
declare {_NUMBERS} @{_GATHER}(<{LANES} x ptr>, i32, {_MASK}, {_NUMBERS})
declare double @{_ADD_UP}(double, {_NUMBERS})

define internal {_NUMBERS} @look_up(ptr %table, i32 %length, {_NUMBERS} %position) nounwind {{
  %converted = fptosi {_NUMBERS} %position to {_INDICES}
  %wanted = freeze {_INDICES} %converted
  %first = insertelement {_INDICES} poison, i32 %length, i64 0
  %lengths = shufflevector {_INDICES} %first, {_INDICES} poison, {_INDICES} zeroinitializer
  %inside = icmp ult {_INDICES} %wanted, %lengths
  %entry = select {_MASK} %inside, {_INDICES} %wanted, {_INDICES} zeroinitializer
  %at = getelementptr [{LANES} x double], ptr %table, {_INDICES} %entry,
    {_INDICES} <{", ".join(f"i32 {lane}" for lane in range(LANES))}>
  %found = call {_NUMBERS} @{_GATHER}(<{LANES} x ptr> %at, i32 8,
    {_MASK} {_EVERY_LANE}, {_NUMBERS} poison)
  ret {_NUMBERS} %found
}}"""


def _type(node: Node) -> str:
    if node.op == "loop":
        return f"[{len(node.args)} x {_NUMBERS}]"
    return _MASK if node.is_condition else _NUMBERS


@cache
def _vector_function(name: str) -> str:
    function, x = _Function(), Node(Graph(1), "argument", ())
    result = vector_math.FUNCTIONS[name](x)
    function.compute([result])
    function.write(f"ret {function.typed(result)}")
    return function.definition(f"internal {_NUMBERS} @vector.{name}({_NUMBERS} %x)")


def _lane_by_lane(name: str, count: int) -> str:
    """Call a C function for each lane whose bit is set. SciPy's take a last argument of 0."""
    vectors = ", ".join(f"{_NUMBERS} %x{i}" for i in range(count))
    picks = "".join(
        f"  %a{i} = extractelement {_NUMBERS} %x{i}, i{LANES} %lane\n" for i in range(count)
    )
    return f"""
declare double @foreign.{name}({"double, " * count}i32)
define internal {_NUMBERS} @lanes.{name}(i{LANES} %lanes, {vectors}) nounwind {{
entry:
  br label %next
next:
  %lane = phi i{LANES} [0, %entry], [%following, %done]
  %so_far = phi {_NUMBERS} [zeroinitializer, %entry], [%result, %done]
  %shifted = lshr i{LANES} %lanes, %lane
  %wanted = trunc i{LANES} %shifted to i1
  br i1 %wanted, label %call, label %done
call:
{picks}  %y = call double @foreign.{name}({"".join(f"double %a{i}, " for i in range(count))}i32 0)
  %filled = insertelement {_NUMBERS} %so_far, double %y, i{LANES} %lane
  br label %done
done:
  %result = phi {_NUMBERS} [%so_far, %next], [%filled, %call]
  %following = add i{LANES} %lane, 1
  %more = icmp ult i{LANES} %following, {LANES}
  br i1 %more, label %next, label %exit
exit:
  ret {_NUMBERS} %result
}}"""
