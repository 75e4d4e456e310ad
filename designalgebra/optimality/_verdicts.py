"""The three verdicts, and the read-only tables that hold them and other results."""

import enum
from collections.abc import Iterator, Mapping
from typing import Final, Literal, TypeAlias, TypeVar

import attrs

from designalgebra._checks import listed, shown
from designalgebra._errors import InvalidTypeError, UnknownNameError
from designalgebra.optimality._criteria import Criterion

Claim: TypeAlias = Literal[Criterion, "universal"]
"""What a verdict is on: optimality under one criterion, or universal optimality."""

UNIVERSAL: Final = "universal"

_Name = TypeVar("_Name", bound=str)
_Value = TypeVar("_Value")


class Verdict(enum.Enum):
    """Whether a plan is optimal. Only `PROVED` is true in an `if`.

    So `not verdict` does not say that the plan can be improved.

    Attributes:
        PROVED: No plan with the same level counts and units is better.
        REFUTED: A better plan is known, and is the certificate's witness.
        OPEN: There is neither a proof nor a better plan.

    Examples:
        >>> from designalgebra import certify, families
        >>> verdict = certify(families.two_level_potb()).verdict
        >>> verdict["E"], bool(verdict["E"]), verdict["D"], bool(verdict["D"])
        (Verdict.PROVED, True, Verdict.REFUTED, False)
    """

    PROVED = "proved"
    REFUTED = "refuted"
    OPEN = "open"

    def __bool__(self) -> bool:
        return self is Verdict.PROVED

    def __str__(self) -> str:
        return str(self.value)

    def __repr__(self) -> str:
        return f"Verdict.{self.name}"


@attrs.frozen(eq=False, repr=False)
class FrozenTable(Mapping[_Name, _Value]):
    """A mapping that cannot be changed, and that hashes and pickles."""

    _what: str
    _entries: dict[_Name, _Value]

    def __getitem__(self, name: _Name) -> _Value:
        if not isinstance(name, str) or name not in self._entries:
            others = f", only for {listed(list(self))}" if self._entries else ""
            raise UnknownNameError(f"there is no {self._what} for {shown(name)}{others}")
        return self._entries[name]

    def __iter__(self) -> Iterator[_Name]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


@attrs.frozen(eq=False, repr=False)
class Verdicts(FrozenTable[Claim, Verdict]):
    """A mapping is true when it has entries, which here would read as 'optimal'."""

    def __bool__(self) -> bool:
        raise InvalidTypeError(
            'there is a verdict for each criterion; test one, as in verdict["E"]'
        )
