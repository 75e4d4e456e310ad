"""A ledger as a JSON file. Nothing in the file is trusted: plans are checked and valued again."""

import json
import math
from pathlib import Path
from typing import Any, Final

import attrs
import numpy as np

from designalgebra._checks import shown
from designalgebra._errors import FileAccessError, FileFormatError, InvalidValueError
from designalgebra._files import atomic_write
from designalgebra._ndarrays import Ints
from designalgebra.algebra._plan import Plan
from designalgebra.search._ledger import Ledger
from designalgebra.search._problem import Problem
from designalgebra.search._restart import Restart, Schedule, Walker
from designalgebra.search._routes import Lift

_FORMAT: Final = "designalgebra search checkpoint"
_VERSION: Final = 1
"""Raise this when a restart's number comes to mean another search."""

_MAX_BYTES: Final = 2**30


@attrs.frozen
class Checkpoint:
    """The file of one search."""

    path: Path
    schedule: Schedule

    def save(self, ledger: Ledger) -> None:
        """Replace the file whole."""
        content = {
            "format": _FORMAT,
            "version": _VERSION,
            "search": self._identity(),
            "begun": max([ledger.begun, *(index + 1 for index in ledger.under_way)]),
            "records": [
                {"restart": record.index, "runs": record.runs, "initial": record.initial}
                for record in ledger.records
            ],
            "under_way": [
                {"restart": index, "walker": walker and attrs.asdict(walker)}
                for index, walker in ledger.under_way.items()
            ],
        }
        text = json.dumps(content, default=np.ndarray.tolist, separators=(",", ":"))
        with atomic_write(self.path) as stream:
            stream.write(text.encode() + b"\n")

    def load_into(self, ledger: Ledger) -> None:
        """Resume from the file, if there is one."""
        content = self._read()
        if content is None:
            return
        try:
            self._require_same_search(content)
            ledger.begun = _whole(content["begun"], 2**62)
            for entry in content["under_way"]:
                restart = self.schedule[_whole(entry["restart"], ledger.begun)]
                walker = entry["walker"]
                ledger.under_way[restart.index] = (
                    None if walker is None else _walker(walker, restart)
                )
            for entry in content["records"]:
                restart = self.schedule[_whole(entry["restart"], ledger.begun)]
                runs = _runs(entry["runs"], restart.problem)
                if record := restart.valued(runs, _initial(entry["initial"], restart)):
                    ledger.offer(record)
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            if isinstance(error, InvalidValueError):
                raise
            raise FileFormatError(
                f"the checkpoint {self.path} is damaged; delete it or name another file"
            ) from error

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
        if content.get("version") != _VERSION:
            raise FileFormatError(
                f"{self.path} is a checkpoint of version {shown(content.get('version'))}; "
                f"this release reads version {_VERSION}"
            )
        return content

    def _require_same_search(self, content: Any) -> None:
        for key, ours in self._identity().items():
            if (theirs := content["search"][key]) != ours:
                raise InvalidValueError(
                    f"{self.path} is the checkpoint of another search: it has {key} "
                    f"{shown(theirs)}, not {shown(ours)}; it was left as it is"
                )

    def _identity(self) -> dict[str, object]:
        """All that decides what each restart does."""
        problem, through = self.schedule.problem, self.schedule.problem.through
        return {
            "levels": list(problem.levels),
            "block sizes": list(problem.sizes),
            "criterion": problem.criterion_name,
            "orthogonality": through and [*["block"] * through.block, *through.factors],
            "seed": self.schedule.seed,
            "constructions": [_described(start) for start in self.schedule.starts],
        }


def _described(start: Lift | Plan) -> str:
    return repr(start) if isinstance(start, Plan) else start.formula


def _whole(value: Any, below: int) -> int:
    if type(value) is not int or not 0 <= value < below:
        raise ValueError(value)
    return value


def _runs(rows: Any, problem: Problem) -> Ints:
    """The kernels check no index, so every code is checked here."""
    runs = np.array(rows)
    if runs.dtype.kind != "i" or runs.shape != (problem.n_runs, len(problem.levels)):
        raise ValueError(runs.shape)
    if (runs < 0).any() or (runs >= problem.levels).any():
        raise ValueError(runs.max())
    return runs.astype(np.int64)


def _initial(rows: Any, restart: Restart) -> Ints | None:
    return _runs(rows, restart.route.initial) if isinstance(restart.route, Lift) else None


def _walker(fields: Any, restart: Restart) -> Walker:
    initial = None if fields["initial"] is None else _initial(fields["initial"], restart)
    record, work_left = float(fields["record"]), float(fields["work_left"])
    if not (0 <= record < math.inf and math.isfinite(work_left)):
        raise ValueError(record)
    problem = restart.stage(initial)
    runs, best = _runs(fields["runs"], problem), _runs(fields["best"], problem)
    return Walker(runs, best, record, work_left, _whole(fields["legs"], 2**62), initial)
