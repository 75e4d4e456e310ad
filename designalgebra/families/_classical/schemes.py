"""The search for a regular fraction in blocks that suits a model.

Each factor gets a vector over GF(s), whose first digits vary within blocks. A word's vector is the
sum of its factors', times their powers. The word is a defining one if that is 0, is confounded with
blocks if its first digits are, and is aliased with any word whose vector is a multiple of its own.
"""

from collections.abc import Sequence
from typing import Final, TypeAlias

import numpy as np
from numpy.typing import NDArray

from designalgebra import GF, LimitError

MOST_RUNS: Final = 4096

_LONGEST_WORD: Final = 5
_MOST_STEPS: Final = 6_000_000
_STEPS_OF_A_NODE: Final = 1500
_MOST_WORDS: Final = 2048

_Ints: TypeAlias = NDArray[np.int64]


def best_columns(
    F: GF, n_factors: int, rank: int, inner: int, terms: Sequence[Sequence[int]]
) -> list[list[int]]:
    """A matrix with a column for each factor. Its first `inner` rows span a block."""
    if (n_words := sum((F.order - 1) ** (len(term) - 1) for term in terms)) > _MOST_WORDS:
        raise LimitError(f"the model has {n_words:,} words; the limit here is {_MOST_WORDS:,}")
    search = _Search(F, n_factors, rank, inner, terms)
    # Ever wider searches, so that the work is not all spent below one poor first choice.
    for width in range(1, F.order**rank + 1):
        if search.is_complete(width) or search.steps > _MOST_STEPS:
            break
    return [[column // F.order**e % F.order for column in search.best] for e in range(rank)][::-1]


class _Search:
    def __init__(
        self, F: GF, n_factors: int, rank: int, inner: int, terms: Sequence[Sequence[int]]
    ) -> None:
        s, digits = F.order, np.arange(F.order)
        self._s, self._n_factors, self._ranks = s, n_factors, (inner, rank - inner)
        self._n_blocks = s ** (rank - inner)
        self._sums, self._multiples = np.zeros((1, 1), np.uint16), np.zeros((s - 1, 1), np.int64)
        one_digit = F.add(digits[:, None], digits).astype(np.uint16)
        for _ in range(rank):
            size = s * len(self._sums)
            self._sums = (self._sums[:, None, :, None] * s + one_digit[:, None]).reshape(size, size)
            last = F.multiply(digits[1:, None, None], digits)
            self._multiples = (self._multiples[:, :, None] * s + last).reshape(s - 1, size)
        self._points = self._multiples.min(axis=0)
        self._earlier = [[t[:-1] for t in terms if t[-1] == factor] for factor in range(n_factors)]
        self.best: list[int] = []
        self.steps, self._least = 0, [float("inf")]

    def is_complete(self, width: int) -> bool:
        """Try the best so many vectors for each factor, and say whether those were all it needs."""
        counts = np.zeros((_LONGEST_WORD, len(self._points)), dtype=np.int64)
        counts[0, 0] = 1
        is_taken = np.arange(len(self._points)) < self._n_blocks
        return self._extend(
            [], counts, is_taken, (0, 0), np.zeros(2 * _LONGEST_WORD, np.int64), width
        )

    def _candidates(self, used: tuple[int, int], n_left: int) -> list[tuple[int, tuple[int, int]]]:
        """Up to a change of basis, a vector is new only by being the next unit vector."""
        (within, between), s = used, self._s
        found = [(s**within * self._n_blocks, (within + 1, between))] * (within < self._ranks[0])
        firsts = range(0, s**within * self._n_blocks, self._n_blocks)
        if between < self._ranks[1]:
            found += [(first + s**between, (within, between + 1)) for first in firsts]
        if n_left > sum(self._ranks) - sum(used):
            old = (first + last for first in firsts for last in range(s**between))
            found += [(vector, used) for vector in old if self._points[vector] == vector]
        return found

    def _partial_words(self, columns: list[int]) -> _Ints:
        """The vectors of the model's words that end with the next factor, without its part."""
        words = [np.zeros(0, dtype=np.int64)]
        for earlier in self._earlier[len(columns)]:
            own = np.zeros(1, dtype=np.int64)
            for factor in earlier:
                sums = self._sums[own[:, None], self._multiples[:, columns[factor]]]
                own = sums.ravel().astype(np.int64)
            words.append(own)
        return np.concatenate(words)

    def _extend(
        self,
        columns: list[int],
        counts: _Ints,
        is_taken: NDArray[np.bool_],
        used: tuple[int, int],
        cost: _Ints,
        width: int,
    ) -> bool:
        """`counts` has the words so far by length and vector, and `is_taken` the model's."""
        if len(columns) == self._n_factors:
            self.best, self._least = columns, cost.tolist()
            return True
        candidates = self._candidates(used, self._n_factors - len(columns))
        vectors = np.array([vector for vector, _ in candidates])
        words = np.sort(self._points[self._sums[vectors[:, None], self._partial_words(columns)]])
        self.steps += _STEPS_OF_A_NODE + words.size + counts.size // 4
        lost = (is_taken[words] | (np.diff(words, prepend=-1) == 0)).sum(axis=1)
        defining = counts[:, vectors]
        blocked = counts.reshape(_LONGEST_WORD, -1, self._n_blocks).sum(axis=2)
        blocked = blocked[:, vectors // self._n_blocks] - defining
        mains = defining[0] + defining[1] + blocked[0]
        short = [own for n in range(2, _LONGEST_WORD) for own in (defining[n], blocked[n - 1])]
        is_main = np.zeros_like(is_taken)
        is_main[self._points[columns]] = True
        unclear = is_taken[self._points[vectors]] + is_main[words].sum(axis=1)
        costs = cost + np.array([mains, unclear, lost, *short, blocked[-1]]).T
        is_complete = True
        for place, chosen in enumerate(np.lexsort(costs.T[::-1]).tolist()):
            if costs[chosen].tolist() >= self._least:
                break
            if place == width or (self.best and self.steps > _MOST_STEPS):
                return False
            vector, now_used = candidates[chosen]
            more, now_taken = counts.copy(), is_taken.copy()
            more[1:] += counts[:-1, self._sums[self._multiples[:, vector]]].sum(axis=1)
            now_taken[words[chosen]] = True
            is_complete &= self._extend(
                [*columns, vector], more, now_taken, now_used, costs[chosen], width
            )
        return is_complete
