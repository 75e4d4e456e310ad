"""A ledger as a JSON file. Nothing in the file is trusted: plans are checked and valued again.

A restart's number may have meant another route when the file was saved. So each entry names its
route, and one that names another, or none as in version 1, counts for its plan alone.
"""

import functools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final

import attrs
import numpy as np

from designalgebra._checks import shown
from designalgebra._errors import FileAccessError, FileFormatError, InvalidValueError
from designalgebra._files import atomic_write
from designalgebra._ndarrays import Ints
from designalgebra.search._driver.ledger import Ledger
from designalgebra.search._problem import Problem
from designalgebra.search._restart import Candidate, Restart
from designalgebra.search._routes import Lift, Route, described, lifts
from designalgebra.search._space.quotas import allowed
from designalgebra.search._walks.developing import Development
from designalgebra.search._walks.walker import Walker

_FORMAT: Final = "designalgebra search checkpoint"
_VERSION: Final = 3
_MAX_BYTES: Final = 2**30
_SINCE_VERSION_3: Final = (
    "model",
    "crossed units",
    "replicates",
    "forbid",
    "replication",
    "filled cells",
    "listed runs",
)


@attrs.frozen
class Checkpoint:
    """The file of one search."""

    path: Path
    ledger: Ledger

    def save(self) -> None:
        """Replace the file whole."""
        ledger = self.ledger
        content = {
            "format": _FORMAT,
            "version": _VERSION,
            "search": self._identity(),
            "begun": max([ledger.begun, *(index + 1 for index in ledger.under_way)]),
            "records": [
                {
                    "restart": record.index,
                    "route": described(record.origin),
                    "runs": record.standing.runs,
                    "initial": record.initial,
                }
                for record in ledger.records
            ],
            "under_way": [
                {
                    "restart": index,
                    "route": described(ledger.schedule[index].route),
                    "walker": walker and _walker_json(walker),
                }
                for index, walker in ledger.under_way.items()
            ],
        }
        text = json.dumps(content, default=np.ndarray.tolist, separators=(",", ":"))
        with atomic_write(self.path) as stream:
            stream.write(text.encode() + b"\n")

    def load(self) -> None:
        """Resume from the file, if there is one."""
        content, ledger = self._read(), self.ledger
        if content is None:
            return
        try:
            self._require_same_search(content)
            ledger.begun = _whole(content["begun"], 2**62)
            for entry in [*content["records"], *content["under_way"]]:
                restart = ledger.schedule[_whole(entry["restart"], ledger.begun)]
                is_same_route = "route" in entry and entry["route"] == described(restart.route)
                if "walker" in entry:
                    walker = None if entry["walker"] is None else _walker(entry["walker"])
                    goes_on = walker and is_same_route and _can_go_on(walker, restart)
                    ledger.under_way[restart.index] = walker if goes_on else None
                    plans = [*self._plans_of(walker, restart)] if walker and not goes_on else []
                else:
                    runs, initial = _table(entry["runs"]), _initial(entry)
                    plans = [self._record(runs, initial, restart, is_same_route=is_same_route)]
                for plan in filter(None, plans):
                    ledger.offer(plan)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            if isinstance(error, InvalidValueError):
                raise
            raise FileFormatError(
                f"the checkpoint {self.path} is damaged; delete it or name another file"
            ) from error

    def _record(
        self, runs: Ints, initial: Ints | None, restart: Restart, *, is_same_route: bool = False
    ) -> Candidate | None:
        """A stored plan. Off its own route, it is put down only to one that makes it exactly."""
        if not _fits(runs, restart.problem):
            raise ValueError(runs.shape)
        found = restart.valued(runs, initial)
        if found is None or (is_same_route and _takes(restart.route, initial)):
            return found
        routes = [*self._lifts, Development.of(restart.problem)] if initial is not None else None
        for route in routes or self.ledger.schedule.starts:
            claim = attrs.evolve(found, origin=route)
            if _takes(route, initial) and self.ledger.outcome(claim).method != "search":
                return claim
        return attrs.evolve(found, origin="checkpoint")

    def _plans_of(self, walker: Walker, restart: Restart) -> Iterator[Candidate | None]:
        """What a walker that cannot go on had reached: a plan, or an initial one to be lifted."""
        if len(walker.best) == restart.problem.n_runs:
            yield self._record(walker.best, walker.initial, restart)
            return
        for lift in self._lifts:
            if _takes(lift, walker.best):
                yield attrs.evolve(restart, route=lift).candidate(
                    attrs.evolve(walker, initial=None)
                )

    @functools.cached_property
    def _lifts(self) -> list[Lift]:
        """Those that are switched off too, since the file may hold their plans."""
        return lifts(self.ledger.schedule.problem)

    def _read(self) -> Any:
        try:
            if not self.path.exists():
                return None
            is_readable = self.path.is_file() and self.path.stat().st_size <= _MAX_BYTES
            content = json.loads(self.path.read_bytes()) if is_readable else None
        except OSError as error:
            raise FileAccessError(f"cannot read {self.path}: {error.strerror}") from error
        except (ValueError, RecursionError):
            content = None
        if not isinstance(content, dict) or content.get("format") != _FORMAT:
            raise FileFormatError(
                f"{self.path} exists and is not a checkpoint; it was left as it is"
            )
        if content.get("version") not in range(1, _VERSION + 1):
            raise FileFormatError(
                f"{self.path} is a checkpoint of version {shown(content.get('version'))}; "
                f"this release reads versions up to {_VERSION}"
            )
        return content

    def _require_same_search(self, content: Any) -> None:
        # Before version 3 there were only main effects in blocks.
        stored = dict.fromkeys(_SINCE_VERSION_3) | content["search"]
        for key, ours in self._identity().items():
            if (theirs := stored[key]) != ours:
                if key in _SINCE_VERSION_3:
                    raise InvalidValueError(
                        f"{self.path} is the checkpoint of another search: it differs in {key}; "
                        "it was left as it is"
                    )
                raise InvalidValueError(
                    f"{self.path} is the checkpoint of another search: it has {key} "
                    f"{shown(theirs)}, not {shown(ours)}; it was left as it is"
                )

    def _identity(self) -> dict[str, object]:
        """All that decides which plans will do, and which is the better."""
        problem = self.ledger.schedule.problem
        through, rules = problem.through, attrs.astuple(problem.rules, recurse=False)
        further = [own or None for own in (problem.model, problem.crossing, *rules)]
        return {
            "levels": list(problem.levels),
            "block sizes": list(problem.sizes),
            "criterion": problem.criterion,
            "orthogonality": through and [*["block"] * through.block, *through.factors],
        } | dict(zip(_SINCE_VERSION_3, json.loads(json.dumps(further)), strict=True))


def _whole(value: Any, below: int) -> int:
    if type(value) is not int or not 0 <= value < below:
        raise ValueError(value)
    return value


def _table(rows: Any) -> Ints:
    table = np.array(rows)
    if table.dtype.kind != "i" or table.ndim != 2:
        raise ValueError(table.shape)
    return table.astype(np.int64)


def _initial(fields: Any) -> Ints | None:
    return None if fields["initial"] is None else _table(fields["initial"])


def _walker_json(walker: Walker) -> dict[str, object]:
    fields = attrs.asdict(walker)
    return {"legs": fields.pop("bursts"), **fields}


def _walker(fields: Any) -> Walker:
    record, work_left = float(fields["record"]), float(fields["work_left"])
    heat = float(fields.get("heat", 0))
    if not (0 <= record < math.inf and 0 <= heat < math.inf and math.isfinite(work_left)):
        raise ValueError(record)
    runs, best, bursts = (
        _table(fields["runs"]),
        _table(fields["best"]),
        _whole(fields["legs"], 2**62),
    )
    return Walker(runs, best, record, work_left, bursts, _initial(fields), heat)


def _fits(runs: Ints, problem: Problem) -> bool:
    """The kernels check no index, so every code is checked here."""
    has_shape = runs.shape == (problem.n_runs, len(problem.levels))
    has_codes = has_shape and bool(((runs >= 0) & (runs < problem.levels)).all())
    return has_codes and runs in allowed(problem)


def _takes(route: Route, initial: Ints | None) -> bool:
    """Whether the route lifts such an initial plan, or is no lift and there is none."""
    if isinstance(route, Lift):
        return initial is not None and _fits(initial, route.initial)
    if isinstance(route, Development):
        points = list(range(route.sizes.v))
        return initial is not None and all(sorted(own) == points for own in initial.T.tolist())
    return initial is None


def _can_go_on(walker: Walker, restart: Restart) -> bool:
    stage = restart.stage(walker.initial)
    is_on_route = walker.initial is None or _takes(restart.route, walker.initial)
    return is_on_route and _fits(walker.runs, stage) and _fits(walker.best, stage)
