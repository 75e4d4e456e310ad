"""Integer options take whole numbers only. Left to itself, cyclopts rounds 1.5 to 2."""

import functools
from collections.abc import Callable, Sequence
from decimal import Decimal, InvalidOperation
from typing import Annotated, get_type_hints

from cyclopts import Parameter, Token, convert

from designalgebra._checks import shown


@functools.cache
def with_whole_numbers(command: Callable[..., object]) -> Callable[..., object]:
    """Give the converter to each integer option. An app's own would take over all the others."""
    written = command.__annotations__
    for name, hint in get_type_hints(command).items():
        if name != "return" and hint in (int, int | None):
            written[name] = Annotated[written[name], Parameter(converter=_whole_number)]
    return command


def _whole_number(_: object, tokens: Sequence[Token]) -> object:
    text = tokens[0].value
    try:
        number = Decimal(text)
    except InvalidOperation:
        return convert(int | None, tokens)  # it knows 0x10, and words the refusal of the rest
    if not number.is_finite() or number != number.to_integral_value():
        raise ValueError(f"{shown(text)} is not a whole number")
    if number.copy_abs() >= 2**128:
        raise ValueError(f"{shown(text)} is too large; the limit is 128 bits")
    return int(number)
