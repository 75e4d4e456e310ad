"""Full factorials, and their regular fractions and blocks."""

import re
import reprlib
import string
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

from designalgebra import (
    GF,
    Generator,
    InvalidTypeError,
    InvalidValueError,
    Plan,
    family,
)
from designalgebra.families._classical.schemes import MOST_RUNS, best_columns
from designalgebra.families._classical.vectors import Vectors, extension, null_space
from designalgebra.families._shared import (
    MOST_ROWS,
    Counts,
    common,
    has_field,
    named_levels,
    several,
    usual_group,
    whole,
)

Word: TypeAlias = str | Mapping[str, int]

_LETTERS = string.ascii_uppercase


def _fits_whole(levels: Counts, sizes: Counts) -> Iterator[tuple[list[int]]]:
    rest = sizes[0] if len(sizes) == 1 and len(levels) <= 62 else 0
    for count in levels if rest else ():
        rest = 0 if rest % count else rest // count
    if rest == 1:
        yield (list(levels),)


@family(fits=_fits_whole)
def factorial(levels: Sequence[int] | Mapping[str, int]) -> Plan:
    """Every combination of levels once, the first factor changing most slowly.

    If all factors have s levels it is over GF(s) or Z(s), so that it can be shifted.

    Args:
        levels: Each factor's number of levels: a list, for A1, A2, …, or a mapping from names.

    Examples:
        >>> factorial({"heat": 2, "salt": 3}).runs.T.tolist()
        [[0, 0, 0, 1, 1, 1], [0, 1, 2, 0, 1, 2]]
    """
    counts = named_levels(levels)
    whole(len(counts), "the number of factors", 1, 62)
    first, *others = (
        Plan.from_columns({n: range(s)}, over=usual_group(s)) for n, s in counts.items()
    )
    return first.cross(*others) if others else first


def _vectors(words: Word | Sequence[Word], F: GF, names: str) -> Vectors:
    vectors = []
    for word in [words] if isinstance(words, str | Mapping) else several(words, "the words"):
        powers = dict(word) if isinstance(word, Mapping) else _powers(word)
        if not powers or not set(powers) <= set(names):
            raise InvalidValueError(
                f"a word is made of the letters A … {names[-1]}, and {reprlib.repr(word)} is not"
            )
        vectors.append([F.code(powers.get(name, 0)) for name in names])
    return vectors


def _powers(word: object) -> dict[str, int]:
    if not isinstance(word, str):
        raise InvalidTypeError(f"a word is text such as 'AB^2C', not {reprlib.repr(word)}")
    text = unicodedata.normalize("NFKC", word).replace(" ", "")
    parts = list(re.finditer(r"([A-Z])(?:\^?([0-9]{1,5}))?", text))
    if "".join(part[0] for part in parts) != text or len({part[1] for part in parts}) < len(parts):
        raise InvalidValueError(f"cannot read {reprlib.repr(word)}; write a word as 'AB^2C'")
    return {part[1]: int(part[2] or 1) for part in parts}


def _words(vectors: Vectors) -> list[str]:
    def letters(vector: list[int]) -> Iterator[str]:
        for name, power in zip(_LETTERS, vector, strict=False):
            yield name * bool(power) + f"^{power}" * (power > 1)

    return ["".join(letters(vector)) for vector in vectors]


def _regular(levels: Counts, sizes: Counts) -> Iterator[Counts]:
    s, size = common(levels), common(sizes)
    powers = [s**e for e in range(1, 8) if s**e <= 128 and e <= len(levels)]
    if len(levels) <= 12 and size in powers and size * len(sizes) in powers and has_field(s):
        yield s, len(levels), size * len(sizes), size


def _fits_words(levels: Counts, sizes: Counts) -> Iterator[tuple[object, ...]]:
    for s, n_factors, n_runs, size in _regular(levels, sizes):
        yield s, n_factors, *_best_words(s, n_factors, n_runs, size, ".")


@family(fits=_fits_words)
def regular_fraction(
    s: int, n_factors: int, words: Word | Sequence[Word] = (), blocks: Word | Sequence[Word] = ()
) -> Plan:
    """The runs of an s^n factorial at which some words are 0, in blocks by the values of others.

    The factors are A, B, …. A word such as "AB^2C" or "AB²C" stands for A + 2B + C in GF(s).

    Args:
        s: A prime power.
        n_factors: At most 26.
        words: Generators of the defining relation. With none, the factorial is complete.
        blocks: Generators of what is confounded with blocks. With none, there are no blocks.

    Examples:
        >>> regular_fraction(2, 7, ["ABCE", "BCDF", "ACDG"]).strength
        3
        >>> regular_fraction(2, 5, blocks=["ABC", "CDE"]).block_sizes
        (8, 8, 8, 8)
    """
    F, names = GF(s), _LETTERS[: whole(n_factors, "the number of factors", 1, len(_LETTERS))]
    defining, confounded = _vectors(words, F, names), _vectors(blocks, F, names)
    principal = null_space(F, defining + confounded, len(names))
    cosets = extension(F, principal, null_space(F, defining, len(names)))
    origin = [0] * len(names)
    if confounded:
        whole(s ** len(principal), "the size of a block", 1, MOST_ROWS)
    plan = Plan.from_runs([origin], over=F, factors=list(names))
    for vector in principal[::-1]:
        plan += Generator.span([vector], over=F)
    if not confounded:
        return plan
    return plan.with_blocks([1] * plan.n_runs) + Generator.span(cosets or [origin], over=F)


def _exponent(s: int, count: object, what: str, most: int) -> int:
    powers = [s**e for e in range(most + 1)]
    if whole(count, what, 1, MOST_RUNS) not in powers:
        raise InvalidValueError(f"{what} must be a power of {s} up to {powers[-1]:,}, not {count}")
    return powers.index(whole(count, what, 1))


def _best_words(
    s: int, n_factors: int, n_runs: int, block_size: int | None, model: str
) -> tuple[list[str], list[str]]:
    F, names = GF(s), _LETTERS[: whole(n_factors, "the number of factors", 1, len(_LETTERS))]
    rank = _exponent(F.order, n_runs, "the number of runs", len(names))
    inner = rank if block_size is None else _exponent(F.order, block_size, "the block size", rank)
    one_run = Plan.from_runs([[0] * len(names)], over=F, factors=list(names))
    terms = [sorted(map(names.index, term.split(":"))) for term in one_run.under(model).terms]
    rows = best_columns(F, len(names), rank, inner, terms)
    defining = null_space(F, rows, len(names))
    return _words(defining), _words(extension(F, defining, null_space(F, rows[:inner], len(names))))


@family(fits=_regular)
def best_fraction(
    s: int, n_factors: int, n_runs: int, block_size: int | None = None, model: str = ".^2"
) -> Plan:
    """The `regular_fraction` that loses fewest contrasts of a model, to blocks or to each other.

    Keeping the main effects clear of the model's other terms comes first. Among equals it has the
    fewest short words. The search is complete for small sizes, and otherwise gives the best that a
    fixed amount of work finds.

    Args:
        s: A prime power.
        n_factors: At most 26. They are A, B, ….
        n_runs: A power of s, at most 4,096.
        block_size: A power of s. By default there are no blocks.
        model: A formula such as ". + A:B + A:C".

    Examples:
        >>> plan = best_fraction(2, 6, 64, 8)
        >>> plan.under(".^2").is_connected, plan.expression.expanded()
        (True, regular_fraction(2,6,[],[...]))
    """
    return regular_fraction(s, n_factors, *_best_words(s, n_factors, n_runs, block_size, model))
