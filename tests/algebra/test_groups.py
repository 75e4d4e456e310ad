import pickle

import galois
import numpy as np
import pytest

from designalgebra import GF, Array, DesignError, Generator, Plan, Z
from tests.strategies import tables


@pytest.mark.parametrize("group", [GF(2), GF(7), GF(8), GF(9), GF(9, 10), GF(27), Z(9)], ids=str)
def test_arithmetic_is_that_of_galois(group):
    x = np.arange(group.order)
    sums, products = (table[:-1] for table in tables(group))
    assert np.array_equal(group.add(x[:, None], x), sums)
    assert np.array_equal(group.multiply(x[:, None], x), products)
    assert not group.add(x, group.negate(x)).any()
    assert pickle.loads(pickle.dumps(group)) == group


def test_addition_in_an_extension_field_is_not_modular():
    assert (Plan.from_runs([[1]], over=GF(4)) ^ GF(4)).runs.ravel().tolist() == [1, 0, 3, 2]
    assert (Plan.from_runs([[1]], over=Z(4)) ^ Z(4)).runs.ravel().tolist() == [1, 2, 3, 0]


def test_narrow_codes_do_not_wrap():
    plan = Plan.from_runs([[250]], over=GF(251)) + Generator([[250]], over=GF(251))
    assert (plan.runs * plan.runs).tolist() == [[249 * 249]]


def test_multiplier_sets():
    assert (list(GF(7).squares), list(GF(7).nonsquares)) == ([1, 2, 4], [3, 5, 6])
    assert list(Z(15).half_system) == [1, 2, 3, 4, 5, 6, 7]
    half = np.array(GF(9).half_system.elements)
    assert sorted([*half, *GF(9).negate(half)]) == list(range(1, 9))


def test_galois_classes_and_arrays_are_accepted():
    galois.GF(3, compile="python-calculate")
    field = galois.GF(9, irreducible_poly="x^2 + 1", compile="python-calculate")
    plan = Plan.from_runs(field([[3, 4]]))
    assert plan.over == GF(9, polynomial=10) != GF(9)
    assert plan ^ field == Plan.from_runs([[3, 4]], over=field) ^ GF(9, 10)
    assert Array(list(field([[1, 2], [3, 4]]))).over == plan.over
    with pytest.raises(DesignError, match=r"GF\(9, polynomial=10\) and the other over GF\(9\)"):
        Plan.from_runs(field([[3, 4]]), over=GF(9))


def test_a_users_galois_class_keeps_its_compile_mode():
    galois.GF(11, compile="python-calculate")
    field = galois.GF(121, compile="python-calculate")
    field.compile("jit-calculate")
    assert len(GF(121).squares) == 60
    assert field.ufunc_mode == "jit-calculate"


def test_a_prime_field_and_its_ring_work_together():
    assert (Plan.from_runs([[1]], over=GF(3)) ^ Z(3)).over == GF(3)


@pytest.mark.parametrize("over", [*map(Z, [127, 128, 129, 255, 256, 2**15]), GF(243), GF(256)])
def test_shifts_do_not_overflow_where_codes_fill_their_bytes(over):
    top = [over.order - 1, over.order - 2, over.order // 2]
    shifted = Plan.from_runs([[code] for code in top], over=over) + Generator([top[:1]], over=over)
    if over == Z(over.order):
        expected = [(code + top[0]) % over.order for code in top]
    else:
        field = galois.GF(over.order)
        expected = (field(top) + field(top[0])).tolist()
    assert shifted.runs_between(0, 3)[:, 0].tolist() == expected
