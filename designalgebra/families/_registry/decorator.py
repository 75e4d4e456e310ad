"""`@family`: a function whose plans go by its name."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Final, ParamSpec, overload

import numpy as np

from designalgebra._checks import MAX_ORDER, shown
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra._ndarrays import read_only
from designalgebra._syntax import Names, Syntax, call, tokens
from designalgebra.algebra._api import ElementTable, Plan, named, node_of, nodes_in
from designalgebra.families._registry.vocabulary import FAMILIES, FIXED_NAMES, Family, Fits
from designalgebra.groups._api import LevelGroup, Multipliers, galois_field
from designalgebra.model._api import Block, Infinity

_Arguments = ParamSpec("_Arguments")

_MADE: Final = ContextVar[dict[tuple[object, str], Plan] | None]("plans made", default=None)


@overload
def family(function: Callable[_Arguments, Plan], /) -> Callable[_Arguments, Plan]: ...
@overload
def family(
    *, fits: Fits | None = None
) -> Callable[[Callable[_Arguments, Plan]], Callable[_Arguments, Plan]]: ...
def family(
    function: Callable[_Arguments, Plan] | None = None, /, *, fits: Fits | None = None
) -> Callable[..., object]:
    """Make a function a family: a series of plans that print, parse and are stored by its name.

    The function must give the same plan whenever it gets the same arguments. It may call itself,
    and may take plans, arrays and groups. Defining the name again replaces the family. If the name
    begins with an underscore, the plans keep their own expressions.

    Args:
        function: Returns a `Plan`.
        fits: Offers the family to `certify` as a witness and to `find_plan` as a start. It gets
            each factor's number of levels, and the block sizes with the largest first. It returns
            the arguments to call the family with (a tuple, or a mapping of keywords), several of
            these, or `None`. Spare factors are dropped.

    Examples:
        >>> from designalgebra import Z, parse
        >>> @family
        ... def wheel(v: int, block: list[int]) -> Plan:
        ...     return Plan.from_runs([[x] for x in block], Z(v), [1] * len(block)) ^ Z(v)
        >>> wheel(7, [0, 1, 3]) ** 2
        wheel(7,[0,1,3]) ** 2
        >>> parse("wheel(13, [0, 1, 3, 9])").bibd("A1")
        BIBD(v=13, b=13, r=4, k=4, lambda_=1)
    """
    if fits is not None and not callable(fits):
        raise InvalidTypeError(f"fits must be a function of levels and sizes, not {shown(fits)}")
    if function is None:
        return functools.partial(family, fits=fits)
    name = getattr(function, "__name__", "")
    if not callable(function) or not name.isidentifier():
        raise InvalidTypeError(f"a family is a function made with def, not {shown(function)}")
    is_built_in = str(function.__module__).startswith("designalgebra.")
    is_taken = name in FAMILIES and FAMILIES[name].is_built_in
    if name in (*FIXED_NAMES, "families") or (is_taken and not is_built_in):
        raise InvalidValueError(f"a family cannot be called {name}: that name is built in")
    build = _naming(function, name)
    key = f"{function.__module__}.{name}" if name.startswith("_") else name
    FAMILIES[key] = Family(name, build, fits, is_built_in)
    return build


def _naming(function: Callable[_Arguments, Plan], name: str) -> Callable[_Arguments, Plan]:
    signature = inspect.signature(function)

    def made(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Plan:
        plan = function(*arguments, **keywords)
        if not isinstance(plan, Plan):
            raise InvalidTypeError(f"the family {name} must return a Plan, not {shown(plan)}")
        return plan

    @functools.wraps(function)
    def build(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Plan:
        syntax = _call_syntax(name, signature, arguments, keywords)
        is_outermost = _MADE.get() is None
        with calls_shared() as known:
            if syntax is None or is_outermost:
                plan = made(*arguments, **keywords)
                return plan if syntax is None else named(plan, syntax)
            identities: Names = {node: f"#{id(node)}" for node in nodes_in(syntax)}
            key = function, "".join(tokens(syntax, identities))
            if key not in known:
                known[key] = named(made(*arguments, **keywords), syntax)
            return known[key]

    return build


@contextmanager
def calls_shared() -> Iterator[dict[tuple[object, str], Plan]]:
    """Within it, equal calls of a family give one plan. So calling itself twice costs once."""
    known = {} if (outer := _MADE.get()) is None else outer
    token = _MADE.set(known)
    try:
        yield known
    finally:
        _MADE.reset(token)


class _UnwritableError(Exception):
    """The value has no text that `parse` reads back."""


def _call_syntax(
    name: str,
    signature: inspect.Signature,
    given: tuple[object, ...],
    keywords: Mapping[str, object],
) -> Syntax | None:
    """The call in one spelling: by position if possible, with all optional arguments or none."""
    try:
        bound = signature.bind(*given, **keywords)
    except TypeError:
        return None  # the function itself has the better message
    bound.apply_defaults()
    parameters = signature.parameters.values()
    defaults = {p.name: () if p.kind is p.VAR_POSITIONAL else p.default for p in parameters}
    optional = [key for key, default in defaults.items() if default is not inspect.Parameter.empty]
    if all(_is_same(bound.arguments[key], defaults[key]) for key in optional):
        for key in optional:
            del bound.arguments[key]
    try:
        written = {key: _written(value) for key, value in bound.kwargs.items()}
        is_writable = not name.startswith("_") and all(map(str.isidentifier, written))
        return call(name, *map(_written, bound.args), **written) if is_writable else None
    except (_UnwritableError, RecursionError):
        return None


def _is_same(value: object, default: object) -> bool:
    plain = value.item() if isinstance(value, np.generic) else value
    is_simple = type(plain) is type(default) and isinstance(plain, int | float | str)
    return value is default or (is_simple and plain == default)


def _written(value: object) -> object:
    """A copy of an argument as an expression holds it."""
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    if value is None or type(value) in (bool, str, Infinity, Block):
        return value
    if isinstance(value, int | float) and type(value) in (int, float) and abs(value) < 1e300:
        return value
    if isinstance(value, Plan):
        return node_of(value)
    if isinstance(value, ElementTable | LevelGroup | Multipliers):
        return value
    if type(value) is np.ndarray and value.ndim and value.dtype.kind in "iu":
        return read_only(value.copy())
    if type(value) is np.ndarray and value.ndim:
        return _written(value.tolist())
    if isinstance(value, list | tuple) or (isinstance(value, range) and not value[MAX_ORDER:]):
        return tuple(map(_written, value))
    if isinstance(value, dict) and all(isinstance(k, str | int | float | Infinity) for k in value):
        return {_written(key): _written(item) for key, item in value.items()}
    if (field := galois_field(value)) is not None:
        return field
    raise _UnwritableError
