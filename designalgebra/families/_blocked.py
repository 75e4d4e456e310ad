"""Two- and three-level plans in small blocks, and their lifts by ◇."""

from designalgebra._checks import integer
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Matrix
from designalgebra.algebra._array import Array
from designalgebra.algebra._groups import GF
from designalgebra.algebra._plan import Plan
from designalgebra.algebra._syntax import call
from designalgebra.arrays._q import q_array, q_from_array
from designalgebra.families import _tables
from designalgebra.families._hadamard_argument import q_and_order


def _from_table(table: tuple[str, ...], s: int) -> Plan:
    return Plan.from_runs(_tables.runs_of(table), over=GF(s), blocks=_tables.blocks_of(table))


def _hadamard_series(name: str, table: tuple[str, ...], h: int | Matrix) -> Plan:
    initial = _from_table(table, 2)._named(call(name))
    q, order = q_and_order(h)
    if order is None:
        return q @ initial
    return initial if order == 1 else (q @ initial)._named(call(name, order))


def two_level_potb(h: int | Matrix = 1) -> Plan:
    """Q(h,h,2) ◇ Table 4.2.1: a POTB for 7h two-level factors in 2h blocks of 5, with C̃ = 4h·I.

    Bagchi & Bagchi, Theorems 4.4 and 4.5. It is E-optimal at h = 1, but not at h = 2, 4, 8, ….

    Args:
        h: A Hadamard order, or a Hadamard matrix of your own.

    Examples:
        >>> plan = two_level_potb(2)
        >>> plan.n_factors, plan.block_sizes, plan.is_potb, plan.contrast_matrix.scalar
        (14, (5, 5, 5, 5), True, Fraction(8, 1))
    """
    return _hadamard_series("two_level_potb", _tables.TABLE_4_2_1, h)


def two_level_witness(g: int | Matrix = 1) -> Plan:
    """14g two-level factors in 4g blocks of 5, with E = 8.4g where `two_level_potb(2g)` has 8g.

    This is the counter-example to Theorem 4.5 (b) of Bagchi & Bagchi, lifted by Q(g,g,2).

    Args:
        g: A Hadamard order, or a Hadamard matrix of your own.

    Examples:
        >>> round(float(two_level_witness().contrast_matrix.eigenvalues[0]), 9)
        8.4
    """
    return _hadamard_series("two_level_witness", _tables.WITNESS_TO_4_5, g)


def interclass_two_level() -> Plan:
    """Table 4.2.2 of Bagchi & Bagchi: six two-level factors in two blocks of 5, in two classes.

    Examples:
        >>> interclass_two_level().orthogonality.classes
        (('A1', 'B1', 'C1'), ('A2', 'B2', 'C2'))
    """
    plan = _from_table(_tables.TABLE_4_2_2, 2).rename(["A1", "B1", "C1", "A2", "B2", "C2"])
    return plan._named(call("interclass_two_level"))


def three_level_potb(n_rows: int | Array = 1, copies: int = 1) -> Plan:
    """Q(N,m,3) ◇ Table 3.2.3: a universally optimal POTB for 3m three-level factors.

    It has 2N blocks of 4 and N blocks of 2, and C̃ = 3N·I. Bagchi & Bagchi, Theorems 4.6 and 4.7.

    Args:
        n_rows: N, or an orthogonal array of your own over GF(3), which then fixes m as well.
        copies: m, for which an OA(N, m − 1, 3, 2) must exist.

    Examples:
        >>> plan = three_level_potb(9, 5)
        >>> plan.n_factors, plan.n_blocks, plan.contrast_matrix.scalar
        (15, 27, Fraction(27, 1))
    """
    initial = _from_table(_tables.TABLE_3_2_3, 3)._named(call("three_level_potb"))
    copies = integer(copies, "the number of copies", least=1)
    if isinstance(n_rows, Array):
        if copies not in (1, n_rows.shape[1] + 1):
            raise InvalidValueError(f"this array makes {n_rows.shape[1] + 1} copies, not {copies}")
        return q_from_array(n_rows) @ initial
    n_rows = integer(n_rows, "the number of rows", least=1)
    if (n_rows, copies) == (1, 1):
        return initial
    return (q_array(n_rows, copies, 3) @ initial)._named(call("three_level_potb", n_rows, copies))
