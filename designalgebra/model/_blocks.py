"""How runs fall into blocks: listed run by run, or made from other plans' blocks."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import MAX_COUNTED_CELLS, counted, within_cells, within_limit
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Codes, Ints
from designalgebra.information._api import KEPT_CELLS, batches, by_part, starts
from designalgebra.model._formula import quoted
from designalgebra.model._labels import Label, as_names, by_first_appearance, encode
from designalgebra.model._levels import Decoded

DEFAULT_BLOCK_NAME: Final = "block"


@attrs.frozen(eq=False)
class Blocks:
    """Blocks, numbered from 0 in order of first appearance. This class itself stands for none.

    Runs without blocks have a `count` of 0, and otherwise behave as one block. Blocks are also
    the simplest `Units`: one column, which is the one term.
    """

    n_runs: int
    name: str
    """What the block column is called in files."""

    def __bool__(self) -> bool:
        return type(self) is not Blocks

    @property
    def count(self) -> int:
        return sum(self.size_counts.values()) if self else 0

    @property
    def labels(self) -> Sequence[Label]:
        return range(1, max(1, self.count) + 1)

    @property
    def columns(self) -> tuple[Blocks, ...]:
        """The unit columns, as a table has them."""
        return (self,) if self else ()

    @property
    def terms(self) -> tuple[Blocks, ...]:
        """The unit terms."""
        return self.columns

    @property
    def within(self) -> tuple[frozenset[int], ...]:
        """For each term, the others in whose units its own lie."""
        return (frozenset(),) if self else ()

    @property
    def spanning(self) -> tuple[Blocks, ...]:
        """The terms in which no other lies. To adjust for these is to adjust for all."""
        return self.terms

    @property
    def is_crossed(self) -> bool:
        return len(self.spanning) > 1

    @property
    def formula(self) -> str:
        return quoted(self.name)

    def each(self, change: Callable[[Blocks], Blocks]) -> Blocks:
        """With the same change to every column and term."""
        return change(self)

    def taken(self, runs: Ints) -> Blocks:
        """Those of the same runs in another order, with their labels."""
        if not self:
            return self
        return self.each(lambda own: ListedBlocks.coded(own.of(runs), own.labels, own.name))

    def require_runs(self, n_runs: int) -> None:
        if self.n_runs != n_runs:
            raise InvalidValueError(
                f"blocks has {counted(self.n_runs, 'label')} for {counted(n_runs, 'run')}"
            )

    def of(self, runs: Ints) -> Ints:
        """The block of each of these runs."""
        return np.zeros_like(runs)

    def positions(self, runs: Ints) -> Ints:
        """How many runs of its block come before each of these."""
        return self._positions[runs] if self else runs

    @cached_property
    def _positions(self) -> Ints:
        codes = self.codes()
        return np.argsort(np.argsort(codes, kind="stable")) - starts(self.sizes)[codes]

    def codes(self) -> Ints:
        """The block of every run."""
        within_cells(self.n_runs, 1, "block codes")
        return self.of(np.arange(self.n_runs))

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.codes()) if self else np.array([self.n_runs])

    @cached_property
    def size_counts(self) -> Mapping[int, int]:
        """How many blocks there are of each size. This is known however many there are."""
        return Counter(self.sizes.tolist())


def no_blocks(n_runs: int, name: str = DEFAULT_BLOCK_NAME) -> Blocks:
    """So many runs, and no block factor."""
    return Blocks(n_runs, name)


@attrs.frozen(eq=False)
class ListedBlocks(Blocks):
    """A block for each run."""

    _codes: Ints
    labels: tuple[Label, ...]

    @classmethod
    def coded(cls, codes: Codes, labels: Sequence[Label], name: str) -> ListedBlocks:
        """Run i is in the block `labels[codes[i]]`. Labels that no run has are left out."""
        renumbered, used = by_first_appearance(codes)
        return cls(len(codes), name, renumbered, tuple(labels[code] for code in used))

    def of(self, runs: Ints) -> Ints:
        return self._codes[runs]

    def keywords(self) -> dict[str, object]:
        """The arguments that give these blocks back."""
        named = {} if self.name == DEFAULT_BLOCK_NAME else {"block_name": self.name}
        return {"blocks": Decoded(self._codes, self.labels), **named}


def read_blocks(labels: object, n_runs: int, name: object) -> ListedBlocks:
    """From a user's label for each run."""
    if isinstance(labels, Iterator):
        # It may have no end, as itertools.cycle has none.
        labels = list(itertools.islice(labels, n_runs + 1))
        if len(labels) > n_runs:
            raise InvalidValueError(f"blocks has more labels than the {counted(n_runs, 'run')}")
    codes, distinct = encode(labels, "blocks")
    return ListedBlocks(len(codes), as_names([name])[0], codes, distinct)


@attrs.frozen(eq=False)
class _Repeated(Blocks):
    original: Blocks
    times: int

    def of(self, runs: Ints) -> Ints:
        copies, inner = np.divmod(runs, self.original.n_runs)
        return np.asarray(copies * self.original.count + self.original.of(inner))

    def positions(self, runs: Ints) -> Ints:
        return self.original.positions(runs % self.original.n_runs)

    @cached_property
    def sizes(self) -> Ints:
        return np.tile(self.original.sizes, self.times)

    @cached_property
    def size_counts(self) -> Mapping[int, int]:
        return {size: count * self.times for size, count in self.original.size_counts.items()}


def repeated(blocks: Blocks, times: int) -> Blocks:
    """Those of copies of a plan, one after another. Each copy has blocks of its own."""
    if not blocks:
        return Blocks(blocks.n_runs * times, blocks.name)
    return blocks.each(lambda own: _repeated(own, times))


def _repeated(blocks: Blocks, times: int) -> Blocks:
    if isinstance(blocks, _Repeated):
        return _repeated(blocks.original, blocks.times * times)
    return _Repeated(blocks.n_runs * times, blocks.name, blocks, times)


@attrs.frozen(eq=False)
class _Stacked(Blocks):
    parts: tuple[Blocks, ...]

    @property
    def lengths(self) -> list[int]:
        return [part.n_runs for part in self.parts]

    def of(self, runs: Ints) -> Ints:
        # The same stack can be reached along very many paths.
        return self._every[runs] if self.n_runs <= KEPT_CELLS else self._looked_up(runs)

    @cached_property
    def _every(self) -> Ints:
        return self._looked_up(np.arange(self.n_runs))

    def _looked_up(self, runs: Ints) -> Ints:
        codes = np.zeros_like(runs)
        first_blocks = starts(np.array([max(1, part.count) for part in self.parts]))
        for index, where, inner in by_part(self.lengths, runs):
            codes[where] = first_blocks[index] + self.parts[index].of(inner)
        return codes

    @cached_property
    def sizes(self) -> Ints:
        return np.concatenate([part.sizes for part in self.parts])

    @cached_property
    def size_counts(self) -> Mapping[int, int]:
        return sum((Counter(part.size_counts) for part in self.parts), Counter[int]())


def stacked(parts: Sequence[Blocks]) -> Blocks:
    """Those of plans, one after another. If any has blocks, one without them is one block."""
    n_runs, name = sum(part.n_runs for part in parts), parts[0].name
    return _Stacked(n_runs, name, tuple(parts)) if any(parts) else Blocks(n_runs, name)


@attrs.frozen(eq=False)
class _Product(Blocks):
    first: Blocks
    second: Blocks

    @property
    def labels(self) -> Sequence[Label]:
        if self.first and self.second:
            return range(1, self.count + 1)
        return (self.first or self.second).labels

    def of(self, runs: Ints) -> Ints:
        slow, fast = np.divmod(runs, self.second.n_runs)
        return np.asarray(self.first.of(slow) * max(1, self.second.count) + self.second.of(fast))

    @cached_property
    def sizes(self) -> Ints:
        return np.outer(self.first.sizes, self.second.sizes).ravel()

    @cached_property
    def size_counts(self) -> Mapping[int, int]:
        counts: Counter[int] = Counter()
        sides = self.first.size_counts.items(), self.second.size_counts.items()
        for (size, times), (other, more) in itertools.product(*sides):
            counts[size * other] += times * more
        return counts


def product_of(first: Blocks, second: Blocks) -> Blocks:
    """Those of every run of one plan beside every run of another: a block for each two blocks."""
    n_runs = first.n_runs * second.n_runs
    if not first:
        if not second:
            return Blocks(n_runs, first.name)
        return second.each(lambda own: _Product(n_runs, own.name, first, own))
    if second and max(len(first.columns), len(second.columns)) > 1:
        raise InvalidValueError(
            "cannot cross a plan in nested or crossed units with another that has blocks; "
            "call without_blocks() on one of them"
        )
    return first.each(lambda own: _Product(n_runs, own.name, own, second))


def same_partition(first: Blocks, second: Blocks) -> bool:
    """Whether the same runs share a unit, term for term, whatever the terms' names and order."""
    return _same_terms(first.terms or (first,), second.terms or (second,))


def same_span(first: Blocks, second: Blocks) -> bool:
    """Whether adjusting for either is the same, as it is for blocks with and without replicates."""
    return _same_terms(first.spanning or (first,), second.spanning or (second,))


def _same_terms(ours: Sequence[Blocks], theirs: Sequence[Blocks]) -> bool:
    left = list(theirs)
    for term in ours if len(ours) == len(theirs) else ():
        if (twin := next((other for other in left if _same_blocks(term, other)), None)) is None:
            return False
        left.remove(twin)
    return not left


def _same_blocks(first: Blocks, second: Blocks) -> bool:
    """Blocks that were made alike are not written out."""
    settled: set[tuple[Blocks, Blocks]] = set()

    def same(a: Blocks, b: Blocks) -> bool:
        if a is b or (a, b) in settled:
            return True
        if a.size_counts != b.size_counts:
            return False
        settled.add((a, b))  # one difference ends the whole comparison
        if isinstance(a, _Repeated) and isinstance(b, _Repeated) and a.times == b.times:
            return same(a.original, b.original)
        if isinstance(a, _Stacked) and isinstance(b, _Stacked) and a.lengths == b.lengths:
            return all(map(same, a.parts, b.parts))
        if a.count <= 1:
            return True
        within_limit(
            a.n_runs, MAX_COUNTED_CELLS, "comparing blocks that were made unalike", "cells"
        )
        parts = (np.arange(part.start, part.stop) for part in batches(a.n_runs, 1))
        return all(np.array_equal(a.of(runs), b.of(runs)) for runs in parts)

    return same(first, second)
