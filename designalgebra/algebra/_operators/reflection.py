"""What an infix operator does with a right operand that it does not know."""

from collections.abc import Callable
from typing import TypeVar, cast

from designalgebra._errors import InvalidTypeError

_Operand = TypeVar("_Operand")
_Result = TypeVar("_Result")


def with_turn_for_others(
    left: object, right: _Operand, reflected: str, apply: Callable[[_Operand], _Result]
) -> _Result:
    """`apply(right)`, or else what the operand's own reflected method makes of it.

    Returning `NotImplemented` would do that too, but Python's error would take the place of ours.
    """
    try:
        return apply(right)
    except InvalidTypeError:
        try:
            result = getattr(type(right), reflected, lambda *_: NotImplemented)(right, left)
        except TypeError:
            if not hasattr(right, "__array__"):
                raise
            result = NotImplemented  # NumPy and its kin refuse by raising
        if result is NotImplemented:
            raise
        return cast("_Result", result)
