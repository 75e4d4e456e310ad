"""The criteria, the three verdicts, and read-only tables of results."""

import enum
from collections.abc import Iterator, Mapping
from typing import Final, Literal, TypeAlias, TypeVar

import attrs

from designalgebra._checks import listed, shown
from designalgebra._errors import InvalidTypeError, InvalidValueError, UnknownNameError

Criterion: TypeAlias = Literal["A", "D", "E"]
"""The harmonic mean, the geometric mean or the least of the eigenvalues. Higher is better."""

CRITERIA: Final[tuple[Criterion, ...]] = ("A", "D", "E")
UNIVERSAL: Final = "universal"

_Value = TypeVar("_Value")


class Verdict(enum.Enum):
    """Whether a plan is optimal. Only `PROVED` is true in an `if`.

    `REFUTED` comes with a better plan. `OPEN` means that there is neither a proof nor such a
    plan, so `not verdict` does not say that the plan can be improved.

    Examples:
        >>> from designalgebra import certify, families
        >>> verdict = certify(families.two_level_potb()).verdict
        >>> verdict["E"], bool(verdict["E"]), verdict["D"], bool(verdict["D"])
        (Verdict.PROVED, True, Verdict.OPEN, False)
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


def read_criterion(criterion: object) -> Criterion:
    """`criterion`, if it is "A", "D" or "E"."""
    if not isinstance(criterion, str):
        raise InvalidTypeError(f'the criterion must be "A", "D" or "E", not {shown(criterion)}')
    for known in CRITERIA:
        if criterion == known:
            return known
    raise InvalidValueError(f'the criterion must be "A", "D" or "E", not {shown(criterion)}')


@attrs.frozen(eq=False, repr=False)
class FrozenTable(Mapping[str, _Value]):
    """A mapping that cannot be changed, and that hashes and pickles."""

    _what: str
    _entries: dict[str, _Value]

    def __getitem__(self, name: str) -> _Value:
        if not isinstance(name, str) or name not in self._entries:
            others = f", only for {listed(list(self))}" if self._entries else ""
            raise UnknownNameError(f"there is no {self._what} for {shown(name)}{others}")
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


@attrs.frozen(eq=False, repr=False)
class Verdicts(FrozenTable[Verdict]):
    """A mapping is true when it has entries, which here would read as 'optimal'."""

    def __bool__(self) -> bool:
        raise InvalidTypeError(
            'there is a verdict for each criterion; test one, as in verdict["E"]'
        )
