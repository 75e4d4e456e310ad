"""Hadamard matrices, orthogonal arrays and difference matrices, each checked before it leaves."""

from designalgebra._checks import integer
from designalgebra._ndarrays import Codes, Ints, read_only, wide
from designalgebra._syntax import call
from designalgebra.algebra._api import Array
from designalgebra.arrays._answers import Answer, answer, level_count, shape, zero_column
from designalgebra.arrays._identities import failed_check, holds
from designalgebra.arrays._routes import Route, Size
from designalgebra.arrays._rules.hadamard import normalised
from designalgebra.arrays._table import current_table
from designalgebra.groups._api import narrow_difference, usual_group


def _standard_form(size: Size, codes: Codes) -> Codes:
    """A Hadamard or difference matrix with its first row and column made trivial."""
    if size.kind == "difference_matrix":
        group = usual_group(size.s)
        codes = narrow_difference(group, codes, codes[:, :1])
        return narrow_difference(group, codes, codes[:1])
    return normalised(codes) if size.kind == "hadamard" else codes


def _checked(found: Answer[Route], n_columns: int) -> Codes:
    route = found.required()
    codes = _standard_form(route.size, route.build(n_columns))
    if codes.shape != (route.size.n_rows, n_columns) or not holds(route.size, codes):
        raise failed_check(found.label, route.name)
    return codes


def ask_hadamard(n: int) -> Answer[Route]:
    order = integer(n, "the order of a Hadamard matrix", least=1)
    return answer(current_table(), Size("hadamard", order), order)


def hadamard(n: int) -> Ints:
    """A Hadamard matrix of order n: entries ±1, orthogonal rows, first row and column all 1.

    Every possible order below 668 is built, by the constructions of Sylvester, Paley, Williamson,
    Goethals and Seidel, Cooper and Wallis, and Miyamoto. `explain_array` tells which.

    Args:
        n: 1, 2 or a multiple of 4.

    Returns:
        A read-only array of int64.

    Raises:
        ImpossibleError: For any other order.
        NoConstructionError: If no construction here reaches the order.

    Examples:
        >>> hadamard(4)
        array([[ 1,  1,  1,  1],
               [ 1, -1,  1, -1],
               [ 1,  1, -1, -1],
               [ 1, -1, -1,  1]])
    """
    return read_only(wide(_checked(ask_hadamard(n), int(n))))


def ask_orthogonal_array(n_rows: int, n_columns: int, s: int, strength: int = 2) -> Answer[Route]:
    n_rows, n_columns = shape(n_rows, n_columns)
    effective = min(integer(strength, "the strength", least=1), n_columns)
    size = Size("orthogonal_array", n_rows, level_count(s), effective)
    return answer(current_table(), size, n_columns)


def orthogonal_array(n_rows: int, n_columns: int, s: int, strength: int = 2) -> Array:
    """An array in which any `strength` columns show each combination of levels equally often.

    The constructions are those of Rao and Hamming, Bush, Bose and Bush, Addelman and Kempthorne,
    MacNeish and others; `explain_array` tells which is used. With fewer columns than the
    strength, the array is a full factorial, repeated.

    Args:
        n_rows: The runs. `fewest_rows` gives the least that can be built.
        n_columns: The factors.
        s: The levels of each. The array is over GF(s) if that exists, and Z(s) if not.
        strength: The least strength that the array must have.

    Raises:
        ImpossibleError: If divisibility or a bound rules the size out.
        NoConstructionError: If no construction here reaches the size.

    Examples:
        >>> orthogonal_array(4, 3, 2).rows.tolist()
        [[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]
        >>> orthogonal_array(18, 7, 3).strength
        2
    """
    codes = _checked(ask_orthogonal_array(n_rows, n_columns, s, strength), int(n_columns))
    keywords = {} if strength == 2 else {"strength": int(strength)}
    syntax = call("orthogonal_array", *codes.shape, int(s), **keywords)
    return Array._from_codes(codes, usual_group(int(s)))._named(syntax)


def ask_difference_matrix(n_rows: int, n_columns: int, s: int) -> Answer[Route]:
    n_rows, n_columns = shape(n_rows, n_columns)
    size = Size("difference_matrix", n_rows, level_count(s))
    if n_columns == 1:
        return zero_column(size.label(1), size)
    return answer(current_table(), size, n_columns)


def difference_matrix(n_rows: int, n_columns: int, s: int) -> Array:
    """An array in which the difference of any two columns shows each element equally often.

    The first row and column are zero. The constructions start from those of Bose and Bush (1952)
    and Jungnickel (1979); `explain_array` tells which is used.

    Args:
        n_rows: A multiple of s.
        n_columns: At most `n_rows`.
        s: The order of the group: GF(s) if that exists, and Z(s) if not.

    Raises:
        ImpossibleError: If divisibility or a bound rules the size out.
        NoConstructionError: If no construction here reaches the size.

    Examples:
        >>> difference_matrix(3, 3, 3).rows.tolist()
        [[0, 0, 0], [0, 1, 2], [0, 2, 1]]
    """
    codes = _checked(ask_difference_matrix(n_rows, n_columns, s), int(n_columns))
    syntax = call("difference_matrix", *codes.shape, int(s))
    return Array._from_codes(codes, usual_group(int(s)))._named(syntax)
