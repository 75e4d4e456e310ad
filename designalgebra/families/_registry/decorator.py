"""`@family`: a function whose plans go by its name."""

import functools
import inspect
from collections.abc import Callable
from typing import Final, ParamSpec, overload

from designalgebra._checks import shown
from designalgebra._errors import InvalidTypeError, InvalidValueError
from designalgebra.algebra._api import Plan, named
from designalgebra.families._registry.calls import call_syntax, made_once
from designalgebra.families._registry.vocabulary import (
    BUILT_IN,
    FAMILIES,
    FIXED_NAMES,
    Family,
    Fits,
)

_Arguments = ParamSpec("_Arguments")

_THE_PAPERS: Final = frozenset(
    [
        *("potp", "small_potp", "three_level_potp", "two_level_potb", "three_level_potb"),
        *("two_level_witness", "interclass_two_level", "residue_potb", "difference_potb"),
        *("asymmetric_potb", "asymmetric_as_published", "asymmetric_witness"),
    ]
)
"""Any other built-in gives way to a user's family of its name, so adding one breaks no program."""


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
    is_taken = name in BUILT_IN and (is_built_in or name in _THE_PAPERS)
    if name in (*FIXED_NAMES, "families") or is_taken:
        raise InvalidValueError(f"a family cannot be called {name}: that name is built in")
    build = _naming(function, name, is_built_in)
    key = f"{function.__module__}.{name}" if name.startswith("_") else name
    (BUILT_IN if is_built_in else FAMILIES)[key] = Family(name, build, fits, is_built_in)
    return build


def _naming(
    function: Callable[_Arguments, Plan], name: str, is_built_in: bool
) -> Callable[_Arguments, Plan]:
    signature = inspect.signature(function)

    @functools.wraps(function)
    def build(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Plan:
        spelling = f"families.{name}" if is_built_in and name in FAMILIES else name
        syntax = call_syntax(spelling, signature, arguments, keywords)

        def made() -> Plan:
            plan = function(*arguments, **keywords)
            if not isinstance(plan, Plan):
                raise InvalidTypeError(f"the family {name} must return a Plan, not {shown(plan)}")
            return plan if syntax is None or name.startswith("_") else named(plan, syntax)

        return made_once(function, syntax, made)

    return build
