"""Normal equations C·x = Q, solved to far more digits than a float holds.

C and Q are exact. A float factorisation proposes 39 more bits of x at each step, and the residual
of the equations is kept in integers, so no rounding error builds up. The sum of squares that a
solution explains is then right to 2⁻¹⁶⁰ of the responses' unit squared, whatever its size, and two
of them can be subtracted as fractions without losing a digit.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Final, TypeAlias, cast

import attrs
import numpy as np

from designalgebra._ndarrays import Bools, Floats, Ints
from designalgebra.information._exact.limbs import Limbs
from designalgebra.information._exact.linear import inverse_root, solve
from designalgebra.information._exact.rational import Exact, Rational
from designalgebra.information._pairs import batches

POINT: Final = 110
"""Solutions are integers, with this many bits behind the binary point."""

NEGLIGIBLE: Final = Fraction(1, 2**120)
"""A sum of squares below this many units squared is 0 to the precision that is kept."""

_TARGET: Final = 2.0 ** (2 * POINT - 160)
_STEP_BITS: Final = 39
_MOST_STEPS: Final = 64

_SMALL_ORDER: Final = 12
"""Up to this order an exact solution is quicker than refinement."""

_WORST_CONDITION: Final = 2.0**36
"""Past this condition number floats are a poor guide, and the equations are solved exactly."""

_Guess: TypeAlias = Callable[[Floats, Bools], Floats]


@attrs.frozen(eq=False)
class Equations:
    """A positive definite C. Right-hand sides are numerators over C's denominator."""

    matrix: Rational

    @property
    def order(self) -> int:
        """The number of unknowns."""
        return len(self.matrix.numerators)

    @cached_property
    def _limbs(self) -> Limbs:
        return Limbs.of(self.matrix.numerators)

    @cached_property
    def _root(self) -> Floats | None:
        """The lower triangular W with W′W = C⁻¹; `None` where exact arithmetic serves better."""
        if self.order <= _SMALL_ORDER:
            return None
        values = self.matrix.floats()
        if (root := inverse_root(values)) is None:
            return None
        condition = np.abs(values).sum(axis=0).max() * np.square(root).sum()
        return root if condition < _WORST_CONDITION else None

    @cached_property
    def inverse(self) -> Floats:
        """C⁻¹."""
        if self._root is not None:
            return self._root.T @ self._root
        unit = np.eye(self.order, dtype=object) * self.matrix.denominator
        return solve(self.matrix.numerators, unit).floats()

    def solved(self, totals: Exact) -> tuple[Exact, Fraction]:
        """x in fixed point, and the sum of squares that it explains."""
        everything = np.ones((self.order, 1), dtype=np.bool_)
        solutions, explained = self._solve(totals, everything, self._guess_leading)
        return solutions[:, 0], explained[0]

    def explained_exactly(self, totals: Exact) -> Fraction:
        """Q′C⁻¹Q with no error at all."""
        solution = solve(self.matrix.numerators, totals[:, None])
        product = int(totals @ solution.numerators[:, 0])
        return Fraction(product, solution.denominator * self.matrix.denominator)

    def explained_by_leading(self, totals: Exact, stops: Ints) -> list[Fraction]:
        """For each stop, what the unknowns before it explain on their own."""
        kept = np.arange(self.order)[:, None] < stops
        return self._explained(totals, kept, self._guess_leading)

    def explained_by(self, totals: Exact, kept: Bools) -> list[Fraction]:
        """For each column, what the unknowns that it marks explain on their own."""
        return self._explained(totals, kept, self._guess_without)

    def _explained(self, totals: Exact, kept: Bools, guess: _Guess) -> list[Fraction]:
        parts = batches(kept.shape[1], 8 * self.order)
        return [value for part in parts for value in self._solve(totals, kept[:, part], guess)[1]]

    def _guess_leading(self, sides: Floats, kept: Bools) -> Floats:
        root = cast("Floats", self._root)
        return root.T @ (kept * (root @ sides))

    def _guess_without(self, sides: Floats, kept: Bools) -> Floats:
        steps = self.inverse @ sides
        for step, left_out in zip(steps.T, ~kept.T, strict=True):
            rows = self.inverse[left_out]
            step -= np.linalg.solve(rows[:, left_out], step[left_out]) @ rows
        return steps * kept

    def _solve(self, totals: Exact, kept: Bools, guess: _Guess) -> tuple[Exact, list[Fraction]]:
        """Each column of `kept` chooses some unknowns and their equations; the others are 0."""
        sides = np.where(kept, (totals << POINT)[:, None], 0)
        refined = None if self._root is None else self._refined(sides, kept, guess)
        solutions, residuals = refined or self._rounded(sides, kept)
        # 2x′Q − x′Cx falls short of Q′C⁻¹Q only by the square of the error in x.
        products = (solutions * (sides + residuals)).sum(axis=0) // self.matrix.denominator
        return solutions, [Fraction(product, 1 << 2 * POINT) for product in products.tolist()]

    def _refined(self, sides: Exact, kept: Bools, guess: _Guess) -> tuple[Exact, Exact] | None:
        solutions, residuals = np.zeros_like(sides), sides
        for _ in range(_MOST_STEPS):
            left = (residuals / self.matrix.denominator).astype(np.float64) * kept
            steps = guess(left, kept)
            if np.abs((left * steps).sum(axis=0)).max() <= _TARGET:
                return solutions, residuals
            shift = max(0, int(np.frexp(np.abs(steps).max())[1]) - _STEP_BITS)
            digits = np.rint(np.ldexp(steps, -shift)).astype(np.int64)
            solutions = solutions + (digits.astype(object) << shift)
            residuals = residuals - ((self._limbs @ Limbs.of(digits)) << shift)
        return None

    def _rounded(self, sides: Exact, kept: Bools) -> tuple[Exact, Exact]:
        solutions = np.zeros_like(sides)
        for column, chosen in enumerate(kept.T):
            rows = np.flatnonzero(chosen)
            exact = solve(self.matrix.numerators[np.ix_(rows, rows)], sides[rows, column, None])
            solutions[rows, column] = exact.numerators[:, 0] // exact.denominator
        return solutions, sides - self.matrix.numerators @ solutions
