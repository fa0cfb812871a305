"""Checks of single arguments, so that each rule is worded once, and of calls written as text."""

import ast
import difflib
import inspect
import math
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from contextvars import ContextVar
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescens.errors import InputError

type Seed = int | np.random.Generator | None

#: If set, the generator of every call that is given no seed. A study sets it for a user's function.
DEFAULT_GENERATOR: ContextVar[np.random.Generator | None] = ContextVar("generator", default=None)

#: More draws or replicates than this would fill an ordinary machine's memory, or run for weeks.
MAX_REPETITIONS = 100_000_000
#: Every count up to this is exact as a float, and fits an array's index.
_MAX_WHOLE = 10**15
#: No plan or model nests this deeply, and Python's own readers of a deeper tree may overflow.
_MAX_DEPTH = 50


def number(name: str, value: Any, *, above: float = -math.inf, below: float = math.inf) -> float:
    """Return `value` as a float that lies strictly between the bounds."""
    if not is_number(value) or not above < value < below:
        limits = []
        if above > -math.inf:
            limits.append(f"above {above:g}")
        if below < math.inf:
            limits.append(f"below {below:g}")
        rule = f"a finite number {' and '.join(limits)}".strip()
        raise InputError(f"{name} must be {rule}, but it is {shown(value)}")
    return float(value)


def probability(name: str, value: Any) -> float:
    """Return `value` as a float strictly between 0 and 1."""
    return number(name, value, above=0, below=1)


def level(name: str, value: Any) -> float:
    """Read the level of intervals, written as 0.9, 90 or ``"90%"``, as a probability.

    A bare number from 1 to 50 is refused, as it is more likely a significance level or a multiple
    of the SD.
    """
    text = shown(value) if _is_too_large(value) else str(value).strip()
    try:
        number = Decimal(text.removesuffix("%"))  # 99.9 / 100 in floating point is not 0.999
        share = float(number / 100 if text.endswith("%") or number >= 50 else number)
    except ArithmeticError:
        share = math.nan
    if not 0 < share < 1:
        raise InputError(
            f"{name} must be a probability such as 0.9, or a percentage such as 90 or 90%, but it "
            f"is {text}"
        )
    return share


def whole(name: str, value: Any, *, least: int = 1, most: float = _MAX_WHOLE) -> int:
    """Return `value` as an int from `least` to `most`."""
    if not is_number(value) or not least <= value < math.inf or value != int(value):
        raise InputError(
            f"{name} must be a whole number of at least {least}, but it is {shown(value)}"
        )
    if value > most:
        raise InputError(f"{name} must be at most {most:,}, but it is {int(value):,.15g}")
    return int(value)


def repetitions(name: str, value: Any, *, least: int = 1) -> int:
    """Return a number of draws or replicates, which must be one that a run can finish."""
    return whole(name, value, least=least, most=MAX_REPETITIONS)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is one of the options, and suggest the nearest if it is not."""
    if isinstance(value, str) and value in options:
        return value
    hint = suggestion(str(value), options)
    raise InputError(f"unknown {name} {value!r}.{hint} Choose from: {', '.join(options)}")


def several(value: Any) -> list[Any]:
    """Let one value stand for a list of one."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def suggestion(text: str, options: Collection[str]) -> str:
    """Give a sentence that names the option nearest to `text`, if one is near."""
    nearest = difflib.get_close_matches(text, options, n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def spelled(text: str, options: Collection[str]) -> str:
    """Give the one option that differs from `text` only in letter case, or else `text` itself."""
    alike = [option for option in options if option.casefold() == text.casefold()]
    return alike[0] if len(alike) == 1 else text


def option_of(option: str, owners: Collection[str], chosen: str) -> None:
    """Refuse an option that was set for a method which does not have it."""
    if chosen not in owners:
        raise InputError(f"{option} is an option of {', '.join(owners)}, not of {chosen!r}")


def column(name: str, values: ArrayLike) -> np.ndarray:
    """Return a new one-dimensional float array."""
    raw = (
        np.asarray(values, dtype=object) if isinstance(values, list | tuple) else np.asarray(values)
    )
    if raw.dtype.kind in "mMc":
        raise InputError(f"{name} must be plain numbers, not {raw.dtype}; convert to one time unit")
    try:
        result = np.array(raw, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a sequence of numbers ({error})") from None
    if result.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but its shape is {result.shape}")
    return result


def rows(valid: np.ndarray, name: str, values: np.ndarray, rule: str) -> None:
    """Refuse the first row that is not valid. Rows are counted from 1."""
    if not valid.all():
        row = int(np.argmin(valid))
        raise InputError(f"row {row + 1}: {name} is {values[row]:.12g}, but {rule}")


def label(value: object) -> str:
    """Write a value as text, so that 1, 1.0 and "1" are the same label."""
    if isinstance(value, float | np.floating) and value.is_integer() and -1e16 < value < 1e16:
        return str(int(value))
    if _is_too_large(value):
        raise InputError(f"a label cannot be {shown(value)}")
    return str(value).strip()


def generator(seed: Seed) -> np.random.Generator:
    """Turn a seed into a random generator."""
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed or DEFAULT_GENERATOR.get())
    return np.random.default_rng(whole("seed", seed, least=0, most=math.inf))


def integer_seed(seed: Seed) -> int:
    """Turn a seed into an integer that can be recorded and used again."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(generator(seed).integers(2**32))
    return whole("seed", seed, least=0, most=math.inf)


def is_number(value: Any) -> bool:
    """Tell whether a value is a real number that a float can hold."""
    return isinstance(value, Real) and not isinstance(value, bool) and not _is_too_large(value)


def _is_too_large(value: Any) -> bool:
    return isinstance(value, int) and abs(value) > sys.float_info.max


def shown(value: Any) -> str:
    """Write a user's value for a message."""
    if _is_too_large(value):
        return f"{Decimal(value):.3g}, which is beyond floating point"
    return repr(value.item() if isinstance(value, np.generic) else value)


def call[T](target: Callable[..., T], /, *args: Any, **options: Any) -> T:
    """Call a function with arguments that came from text, if they fit its signature."""
    signature = inspect.signature(target)
    try:
        signature.bind(*args, **options)
    except TypeError as error:
        usage = f"{target.__name__}({', '.join(signature.parameters)})"
        raise InputError(f"{usage}: {error}") from None
    return target(*args, **options)


def expression(text: str) -> ast.expr | None:
    """Parse text, which is never run. Give None unless it is an expression of a readable size."""
    try:
        root = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, AttributeError, MemoryError, RecursionError):
        return None  # the last two are how the parser reports nesting beyond its own stack
    nodes: list[ast.AST] = [root]
    for _ in range(_MAX_DEPTH):
        for node in nodes:
            if isinstance(node, ast.Constant) and _is_too_large(node.value):
                raise InputError(f"{text!r} holds {shown(node.value)}")
        nodes = [child for node in nodes for child in ast.iter_child_nodes(node)]
    return None if nodes else root


def literal(node: ast.expr, *makers: Callable[..., Any]) -> Any:
    """Read a plain value, in which calls of the `makers` may stand, alone or in dicts."""
    named = {maker.__name__: maker for maker in makers}
    match node:
        case ast.Call(ast.Name(name), args, keywords) if name in named:
            options = _keywords(keywords, makers)
            return call(named[name], *(literal(arg, *makers) for arg in args), **options)
        case ast.Dict(keys, values) if None not in keys:
            pairs: Any = zip(keys, values, strict=True)
            return {ast.literal_eval(key): literal(value, *makers) for key, value in pairs}
    return ast.literal_eval(node)


def _keywords(nodes: list[ast.keyword], makers: tuple[Callable[..., Any], ...]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for node in nodes:
        value = literal(node.value, *makers)
        options |= {node.arg: value} if node.arg else {str(k): x for k, x in value.items()}
    return options


def parse_call[T](
    what: str,
    text: str,
    targets: Mapping[str, Callable[..., T]],
    example: str,
    *makers: Callable[..., Any],
) -> T:
    """Read text such as ``"Gamma(2, rate=0.5)"`` and call the target that it names.

    The text is parsed and never run. Names match in any letter case, and ``()`` may be left out.
    The arguments are as `literal` reads them.
    """
    try:
        node = expression(text)
        node = ast.Call(node, [], []) if isinstance(node, ast.Name) else node
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
            raise ValueError(text)
        args = [literal(arg, *makers) for arg in node.args]
        options = _keywords(node.keywords, makers)
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError):
        raise InputError(
            f"cannot read the {what} {text!r}: write a name and plain values, as in {example}"
        ) from None
    return call(targets[choice(what, spelled(node.func.id, targets), targets)], *args, **options)
