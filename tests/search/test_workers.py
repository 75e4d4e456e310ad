"""The plan depends on the seed and the restarts alone: not on workers, interruptions or files."""

import json
import math
import multiprocessing
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

from designalgebra import FileAccessError, FileFormatError, InvalidValueError, find_plan
from designalgebra.search._driver import search as _search, workers as _workers

JOB = {"levels": "5^4", "block_sizes": "3^10", "criterion": "E", "seed": 7}


@pytest.fixture(scope="module")
def expected():
    return find_plan(**JOB, restarts=16, workers=1).plan


class Backwards(Executor):
    """Holds bursts back and runs the newest first, so that restarts end in the wrong order."""

    def __init__(self, interrupt_at=None):
        self.held, self.n_submitted, self.interrupt_at = [], 0, interrupt_at

    def submit(self, function, /, *arguments):
        self.n_submitted += 1
        if self.n_submitted == self.interrupt_at:
            raise KeyboardInterrupt
        self.held.append((Future(), function, arguments))
        return self.held[-1][0]

    def wait(self, *_):
        future, function, arguments = self.held.pop()
        future.set_result(function(*arguments))


@pytest.fixture
def backwards(monkeypatch):
    def run(interrupt_at=None, **arguments):
        executor = Backwards(interrupt_at)
        with monkeypatch.context() as patch:
            patch.setattr(_workers.futures, "wait", executor.wait)
            return find_plan(**arguments, executor=executor, workers=5)

    return run


def test_any_number_of_threads(expected):
    assert find_plan(**JOB, restarts=16, workers=5).plan == expected
    assert find_plan(**JOB | {"seed": 8}, restarts=16).plan != expected


def test_a_thread_pool_is_left_open(expected):
    with ThreadPoolExecutor(3) as pool:
        assert find_plan(**JOB, restarts=16, executor=pool).plan == expected
        assert pool.submit(abs, -1).result() == 1


def test_a_process_pool(expected):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert find_plan(**JOB, restarts=16, executor=pool).plan == expected


def test_any_order_of_completion(expected, backwards):
    assert backwards(**JOB, restarts=16).plan == expected


def test_stopping_at_a_proof_picks_the_same_plan(backwards):
    job = {"levels": "3^3", "block_sizes": "4^2 2", "restarts": 40, "families": False}
    first, second = find_plan(**job, workers=1), backwards(**job)
    assert first.stopped == "proved"
    assert (first.plan, first.restarts) == (second.plan, second.restarts)


def test_ctrl_c_returns_the_best_so_far_and_the_search_resumes(expected, backwards):
    cut = backwards(12, **JOB, seconds=math.inf, checkpoint="search.json")
    assert cut.stopped == "interrupt"
    assert cut.plan.is_connected
    assert 0 < cut.restarts < 16
    assert find_plan(**JOB, restarts=16, checkpoint="search.json").plan == expected


def test_a_restart_resumes_part_way(backwards):
    job = {"levels": "3^5 4^3 5", "block_sizes": "5^7 4^13", "restarts": 1, "lift": False}
    backwards(4, **job, checkpoint="search.json")
    assert json.loads(Path("search.json").read_text())["under_way"][0]["walker"]["legs"] == 1
    assert find_plan(**job, checkpoint="search.json").plan == find_plan(**job).plan


def test_fewer_restarts_than_the_checkpoint_has_keep_its_plan_without_new_work(backwards):
    first = find_plan(**JOB, restarts=30, checkpoint="search.json")
    assert find_plan(**JOB, restarts=1).value < first.value
    resumed = backwards(3, **JOB, restarts=1, checkpoint="search.json")
    assert (resumed.plan, resumed.how) == (first.plan, first.how)
    assert (resumed.restarts, resumed.stopped) == (30, "restarts")
    assert json.loads(Path("search.json").read_text())["begun"] == 30


def test_progress_is_reported_and_saved_on_the_way(monkeypatch):
    notes, begun = [], []

    class Bar:
        def __init__(self, *_, **__): ...
        def __exit__(self, *_): ...
        def __enter__(self):
            return self.report

        def report(self, share, note):
            notes.append(note)
            begun.append(json.loads(Path("search.json").read_text())["begun"])

    monkeypatch.setattr(_search, "progress_bar", Bar)
    monkeypatch.setattr(_search, "_SAVE_SECONDS", 0)
    find_plan(**JOB, restarts=6, workers=1, checkpoint="search.json")
    assert notes[-1].startswith("E = ")
    assert notes[-1].endswith("5 restarts")
    assert begun[-1] >= 5


@pytest.mark.parametrize(
    "changes",
    [{"levels": "5^3"}, {"block_sizes": "5^6"}, {"criterion": "A"}, {"orthogonal_through": ()}],
)
def test_the_checkpoint_of_another_search_is_refused(changes):
    find_plan(**JOB, restarts=1, checkpoint="search.json")
    before = Path("search.json").read_bytes()
    with pytest.raises(InvalidValueError, match="checkpoint of another search"):
        find_plan(**JOB | changes, restarts=1, checkpoint="search.json")
    assert Path("search.json").read_bytes() == before


@pytest.mark.parametrize("content", [b"", b"block,A1\n1,0\n", b"[1]", b'{"a": 1}', b"\xff\xfe\x01"])
def test_another_file_is_never_overwritten(content):
    Path("mine").write_bytes(content)
    with pytest.raises(FileFormatError, match="not a checkpoint"):
        find_plan(**JOB, restarts=1, checkpoint="mine")
    assert Path("mine").read_bytes() == content


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda saved: saved.update(version=99), "version 99"),
        (lambda saved: saved.pop("records"), "damaged"),
        (lambda saved: saved.update(begun=-1), "damaged"),
        (lambda saved: saved["records"][0]["runs"].pop(), "damaged"),
        (lambda saved: saved["records"][0]["runs"][0].__setitem__(0, 5), "damaged"),
        (lambda saved: saved["under_way"].append({"restart": 0, "walker": 3}), "damaged"),
    ],
)
def test_a_damaged_checkpoint_is_refused(damage, words):
    find_plan(**JOB, restarts=1, checkpoint="search.json")
    saved = json.loads(Path("search.json").read_text())
    damage(saved)
    Path("search.json").write_text(json.dumps(saved))
    with pytest.raises(FileFormatError, match=words):
        find_plan(**JOB, restarts=1, checkpoint="search.json")
    assert json.loads(Path("search.json").read_text()) == saved


def test_a_checkpoint_that_cannot_be_written_fails_before_the_search():
    with pytest.raises(FileAccessError, match="cannot write"):
        find_plan(**JOB, seconds=math.inf, checkpoint="absent/search.json")


KINDS = {
    "replicates": {"levels": [20], "units": "rep(3)/block(5)/plot(4)"},
    "crossed": {"levels": [14], "units": "row(4)*col(7)", "criterion": "D"},
    "model": {"levels": "2^3 3", "block_sizes": "5^4", "model": ".^2"},
    "rules": {
        "levels": "3 3 2",
        "layout": {"block": [1, 2, 3] * 4, "A1": [0, *[None] * 11]},
        "forbid": [{"A1": 0, "A2": 1}],
        "replication": {"A3": {0: 5}},
    },
    "large": {"levels": [150], "block_sizes": "6^50", "lift": False},
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_search_is_reproducible_and_resumes(kind, backwards):
    job = KINDS[kind] | {"restarts": 7, "seed": 3}
    expected = find_plan(**job, workers=1)
    assert backwards(**job).plan == expected.plan
    assert backwards(7, **job, checkpoint="search.json").stopped == "interrupt"
    resumed = find_plan(**job, checkpoint="search.json")
    assert (resumed.plan, resumed.how) == (expected.plan, expected.how)


def test_every_kind_of_search_runs_in_other_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for job in KINDS.values():
            here = find_plan(**job, restarts=4).plan
            assert find_plan(**job, restarts=4, executor=pool).plan == here


@pytest.mark.parametrize(
    "changes", [{"model": "A1*A3 + A2"}, {"forbid": []}, {"replication": {"A3": {0: 6}}}]
)
def test_the_checkpoint_of_other_rules_is_refused(changes):
    find_plan(**KINDS["rules"], restarts=1, checkpoint="search.json")
    with pytest.raises(InvalidValueError, match=f"differs in {next(iter(changes))}"):
        find_plan(**KINDS["rules"] | changes, restarts=1, checkpoint="search.json")


def test_a_stored_plan_that_breaks_the_rules_is_refused():
    find_plan(**KINDS["rules"], restarts=1, checkpoint="search.json")
    saved = json.loads(Path("search.json").read_text())
    saved["records"][0]["runs"][0][0] = 1
    Path("search.json").write_text(json.dumps(saved))
    with pytest.raises(FileFormatError, match="damaged"):
        find_plan(**KINDS["rules"], restarts=1, checkpoint="search.json")
