"""The matrix of some terms' contrasts, and what a designer reads from a term's matrices."""

from collections.abc import Sequence
from typing import Final

import numpy as np

from designalgebra._checks import MAX_COUNT, MAX_DENSE_ORDER, within_cells, within_limit
from designalgebra._ndarrays import Floats, Ints, read_only, wide
from designalgebra._work import spend
from designalgebra.algebra._runs import Positions, Runs
from designalgebra.algebra._terms import require_few_cells, term_named, with_terms
from designalgebra.information._api import (
    Adjustment,
    Rational,
    ReducedMatrix,
    TermMatrix,
    relative_eigenvalues,
    table_on,
    wide_enough,
    widths_of,
)
from designalgebra.model._api import Blocks, inside

_FEW_CELLS: Final = 1024
_SOON_WRITTEN: Final = 2**22


def term_matrix(
    runs: Runs, terms: tuple[Positions, ...], units: Adjustment | tuple[Blocks, ...]
) -> ReducedMatrix:
    """The information on these terms' contrasts, adjusted for the mean or for some unit terms."""
    shapes = tuple(tuple(runs.level_counts[list(term)].tolist()) for term in terms)
    for term in terms:
        require_few_cells(runs, term)
    order, n_cells = sum(widths_of(shapes)), sum(int(np.prod(shape)) for shape in shapes)
    within_limit(order, MAX_DENSE_ORDER, "a dense matrix of these terms", "contrasts")
    factors = np.unique([factor for term in terms for factor in term])
    if isinstance(units, Adjustment):
        if max(map(len, terms)) == 1:
            mains = np.array(terms)[:, 0]
            return ReducedMatrix(runs.reduced(mains, units), runs.level_counts[mains])
        is_long = runs.n_runs * order > _SOON_WRITTEN and n_cells <= MAX_DENSE_ORDER
        if n_cells <= _FEW_CELLS or is_long:
            return TermMatrix.from_cells(runs.cell_products(terms, units), shapes)
        table = runs.table(factors, units)
    else:
        codes = [term.codes() for term in units]
        table = table_on(codes, runs.columns(factors), runs.level_counts[factors])
    places = [np.searchsorted(factors, term).tolist() for term in terms]
    if max(map(len, terms)) == 1:
        mains = np.array(places)[:, 0]
        table = table.with_columns(table.codes[:, mains], table.level_counts[mains])
        return ReducedMatrix(table.reduced, table.level_counts)
    return TermMatrix.counted(table, places)


def efficiency_factors(runs: Runs, name: object) -> Floats:
    """What share of the information on each contrast of a term the units leave."""
    term = term_named(runs, name)
    terms = tuple(tuple(map(runs.position_of, part)) for part in (*inside(term), term))
    adjusted, plain = (
        term_matrix(runs, terms, adjustment).eliminating(np.arange(len(terms) - 1))
        for adjustment in (Adjustment.BLOCK, Adjustment.MEAN)
    )
    return read_only(relative_eigenvalues(adjusted, plain))


def concurrence(runs: Runs, name: object, units: Sequence[Blocks] | None = None) -> Ints:
    """L·L′ of a term in the units that span all, or in these."""
    runs = with_terms(runs, [name])
    factor = runs.position_of(name)
    n_levels = runs.n_levels(factor)
    within_cells(n_levels, n_levels, "concurrences")
    spend(10 * n_levels**2, n_levels**2)
    if not runs.blocks.is_crossed and len(runs.blocks.size_counts) == 1 and units is None:
        # With blocks of one size, L·L′ = k·(R − C), and a law may give those.
        [size] = runs.blocks.size_counts
        adjusted = runs.pair_matrix(factor, factor, Adjustment.BLOCK)
        replication = runs.replication(factor)
        within_limit(int(replication.max()) * size, MAX_COUNT, "a concurrence", "pairs of runs")
        rest = Rational(np.diag(replication)) + Rational(-adjusted.numerators, adjusted.denominator)
        return wide(
            wide_enough(rest.numerators, MAX_COUNT * rest.denominator) * size // rest.denominator
        )
    from scipy.sparse import csr_array

    total, levels = np.zeros((n_levels, n_levels), dtype=np.int64), runs.column(factor)
    for term in units or runs.blocks.spanning:
        spend(100 * runs.n_runs + 5 * term.count * min(n_levels, max(term.size_counts)) ** 2)
        counts = csr_array((np.ones_like(levels), (levels, term.codes())), (n_levels, term.count))
        total += (counts @ counts.T).toarray()
    return total
