"""Least squares in fractions, by Gram–Schmidt on the runs. It shares no code with the library."""

from fractions import Fraction

import numpy as np

from designalgebra import BLOCK
from tests.reference import design


class Exact:
    """A plan's responses, with the missing ones dropped."""

    def __init__(self, plan, y):
        self.plan = plan
        self.kept = np.array([value is not None for value in y])
        self.y = np.array([Fraction(value) for value in y if value is not None], dtype=object)
        self._known = {}

    def columns(self, factors):
        return design(self.plan, factors)[self.kept].astype(object)

    def basis(self, factors):
        """Orthogonal vectors that span the constant and these factors."""
        factors = tuple(factors)
        if not factors:
            return [np.full(len(self.y), Fraction(1))]
        if factors not in self._known:
            vectors = list(self.basis(factors[:-1]))
            for column in self.columns(factors[-1:]).T:
                left = _without(vectors, column)
                vectors += [left] if left.any() else []
            self._known[factors] = vectors
        return self._known[factors]

    def residuals(self, factors, vector=None):
        return _without(self.basis(factors), self.y if vector is None else vector)

    def squares(self, of, adjusted_for):
        """The degrees of freedom and SS_{T;U}."""
        added = self.basis([*adjusted_for, *of])[len(self.basis(adjusted_for)) :]
        return len(added), sum((v @ self.y) ** 2 / (v @ v) for v in added)

    def residual(self):
        everything = [BLOCK, *self.plan.factors]
        left = self.residuals(everything)
        return len(self.y) - len(self.basis(everything)), left @ left

    def information(self, factor, adjusted_for):
        left = np.array([self.residuals(adjusted_for, x) for x in self.columns([factor]).T])
        return left @ left.T


def _without(orthogonal, vector):
    for other in orthogonal:
        vector = vector - other * (other @ vector / (other @ other))
    return vector
