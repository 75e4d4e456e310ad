"""Plans, arrays and generators are values: frozen, hashable, picklable and equal by content."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given

from designalgebra import BLOCK, GF, Array, Generator, Plan, Z, families, q_array
from tests.strategies import plans

F = GF(3)


def arrays_handed_out(plan):
    a, b = plan.factors[:2]
    matrices = [plan.c_matrix[a], plan.information([a, b], BLOCK)]
    residual = plan.orthogonality.residual(a, b)
    yield from (plan.runs, plan.blocks, plan.run(0), plan.runs_between(0, 2))
    yield from (plan.incidence[a, b], plan.incidence[a, BLOCK], plan.design_matrix[a])
    yield from (plan.replication[a], plan.replication[BLOCK])
    yield from (np.asarray(m) for m in [*matrices, residual, plan.contrast_matrix])
    yield from (m.exact for m in [*matrices, residual])
    yield from (m.eigenvalues for m in [*matrices, plan.contrast_matrix])
    yield from (q_array(9, 5, 3).rows, Generator([[1]], over=F).rows)


@pytest.mark.parametrize("remake", [lambda plan: plan, lambda p: pickle.loads(pickle.dumps(p))])
@pytest.mark.parametrize("plan", [families.interclass_two_level(), families.asymmetric_potb(5)])
def test_no_array_can_be_written_or_made_writable(plan, remake):
    for array in arrays_handed_out(remake(plan)):
        with pytest.raises(ValueError, match="read-only"):
            array[...] = 0
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.setflags(write=True)


@pytest.mark.parametrize(
    "value",
    [families.three_level_potb(), Array([[1]], over=F), Generator([[1]], over=F), F, F.squares],
    ids=lambda value: type(value).__name__,
)
def test_no_attribute_can_be_set_or_deleted(value):
    for name in ["new", *(name for name in dir(value) if not name.startswith("_"))]:
        with pytest.raises(AttributeError):
            setattr(value, name, None)
        with pytest.raises(AttributeError):
            delattr(value, name)


def test_mappings_cannot_be_changed():
    plan = families.three_level_potb()
    for mapping in (plan.levels, plan.replication, plan.c_matrix, plan.columns, plan.incidence):
        with pytest.raises(TypeError):
            mapping["A1"] = None


def test_a_pickled_lookup_stays_read_only_and_equal():
    plan = families.three_level_potb()
    for lookup, key in ((plan.replication, "A1"), (plan.incidence, ("A1", "A2"))):
        known = lookup[key]
        for twin in (pickle.loads(pickle.dumps(lookup)), copy.deepcopy(lookup)):
            assert np.array_equal(twin[key], known)
            assert not twin[key].flags.writeable
    assert plan.replication == copy.deepcopy(plan.replication) != (plan ^ F).replication
    assert plan.replication != plan.drop("A1").replication
    assert plan.select("A1").replication == {"A1": [4, 3, 3]}


def test_numpy_sees_the_rows_of_an_array():
    array = Array([[0, 1], [2, 2]], over=F)
    assert np.asarray(array).tolist() == [[0, 1], [2, 2]]
    assert not np.asarray(array).flags.writeable
    assert np.array(array).flags.writeable


def test_new_labels_keep_their_type():
    plan = families.two_level_potb().relabel({"A1": [False, True], "A2": [0.0, 1.0]})
    assert repr((plan.levels["A1"], plan.levels["A2"])) == "((False, True), (0.0, 1.0))"


def test_inputs_are_copied():
    rows, blocks, names = np.array([[0, 1], [2, 0]], np.uint8), np.array([1, 2]), {"A1": "x"}
    plan, array = Plan.from_runs(rows, over=F, blocks=blocks).rename(names), Array(rows, over=F)
    rows[:], blocks[:], names["A1"] = 0, 0, "y"
    assert plan.runs.tolist() == array.rows.tolist() == [[0, 1], [2, 0]]
    assert (plan.blocks.tolist(), plan.factors) == ([0, 1], ("x", "A2"))


def test_augmented_assignment_makes_a_new_plan():
    plan = original = families.three_level_potb()
    plan ^= F
    plan **= 2
    assert (original.n_runs, original.n_factors, plan.n_runs, plan.n_factors) == (10, 3, 30, 6)


@given(plans())
def test_pickles_and_copies_are_equal(plan):
    fresh = pickle.dumps(plan)
    assert plan.contrast_matrix.rank < len(plan.runs)  # fills the caches, which must stay behind
    assert len(pickle.dumps(plan)) <= len(fresh) + 64
    for twin in (pickle.loads(fresh), copy.deepcopy(plan)):
        assert (twin, hash(twin), str(twin.expression)) == (plan, hash(plan), str(plan.expression))
        assert np.array_equal(twin.runs, plan.runs)


def test_what_equality_looks_at():
    plan = Plan.from_runs([[0], [1]], over=GF(4), blocks=["x", "y"])
    assert plan == Plan.from_runs([[0], [1]], over=GF(4), blocks=[7, 3])
    different = [
        Plan.from_runs([[0], [1]], over=Z(4), blocks=[1, 2]),
        Plan.from_runs([[1], [0]], over=GF(4), blocks=[1, 2]),
        plan.with_blocks([1, 1]),
        plan.without_blocks(),
        plan.rename(["B"]),
        plan.relabel({"A1": list("abcd")}),
        "a plan",
    ]
    assert all(plan != other for other in different)
    assert Array([[1]], over=F) != Generator([[1]], over=F)
    assert len({q_array(9, 5, 3), Array(q_array(9, 5, 3).rows, over=F)}) == 1
    assert pickle.loads(pickle.dumps(q_array(9, 5, 3))) == q_array(9, 5, 3)


def test_answers_are_cached():
    plan = families.three_level_potb(9, 5)
    assert plan.runs is plan.runs
    assert plan.incidence["A1_1", "A2_2"] is plan.incidence["A1_1", "A2_2"]
    assert plan.c_matrix["A1_1"] is plan.c_matrix["A1_1"]
    assert plan.orthogonality is plan.orthogonal_through(BLOCK)


def test_threads_reading_one_plan_agree():
    def facts(plan):
        ranks = [matrix.rank for matrix in plan.c_matrix.values()]
        spectrum = plan.contrast_matrix.eigenvalues.round(9).tolist()
        return plan.orthogonality.violations, ranks, spectrum, plan.runs.tolist()

    expected = facts(families.two_level_witness(4))
    with ThreadPoolExecutor(8) as pool:
        for _ in range(5):
            assert list(pool.map(facts, [families.two_level_witness(4)] * 8)) == [expected] * 8


def test_matrices_are_equal_when_their_entries_are():
    plan, twice = families.three_level_potb(), families.three_level_potb(2, 1)
    assert plan.c_matrix["A1"] == plan.c_matrix["A2"] == plan.information("A3", BLOCK)
    assert len({*plan.c_matrix.values(), plan.orthogonality.residual("A1", "A1")}) == 1
    assert plan.c_matrix["A1"] != plan.information("A1")
    assert plan.contrast_matrix == plan.reorder_blocks([2, 0, 1]).contrast_matrix
    assert plan.contrast_matrix != twice.contrast_matrix


def test_relations_are_equal_when_the_same_pairs_fail():
    plan = families.interclass_two_level()
    relation = plan.orthogonality
    alike = [families.interclass_two_level().orthogonality, pickle.loads(pickle.dumps(relation))]
    assert len({relation, *alike, plan.stack(plan).orthogonality}) == 1
    assert plan.orthogonal_through("A1", BLOCK) == (plan**1).rename(
        plan.factors
    ).orthogonal_through(BLOCK, "A1")
    others = [plan.orthogonal_through(), plan.drop("A1").orthogonality, True]
    assert all(relation != other for other in [*others, plan.with_blocks(range(10)).orthogonality])
