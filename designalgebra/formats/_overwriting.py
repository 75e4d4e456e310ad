"""Telling a file of responses from a plan, before a writer replaces it."""

import logging
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import shown
from designalgebra._errors import DesignError, FileAccessError, MissingExtraError
from designalgebra.formats._choice import first_result_column
from designalgebra.formats._delimited import read_text_table
from designalgebra.formats._grid import Grid
from designalgebra.formats._headings import RANDOM_SEED, Role, key, meaning
from designalgebra.formats._responses import MISSING, is_number
from designalgebra.formats._source import Source
from designalgebra.formats._workbook import is_workbook, read_worksheets

_SAMPLE_BYTES: Final = 2**22
_TABLE_SUFFIXES: Final = (".csv", ".tsv", ".txt", ".xlsx")
_RESPONSE_NAME: Final = re.compile(
    r"(y|response|yield|result|outcome|score|value|measurement|obs|observation)s?[0-9]*"
)
_GENERATED_NAME: Final = re.compile(r"[A-Za-z]([0-9]*|inf|∞)(_[0-9]+)*")
_SILENT: Final = logging.Logger("unheard", logging.CRITICAL)


def require_replaceable(path: Path, factors: Collection[str]) -> None:
    """Refuse to replace what may be someone's data with a plan of these factors."""
    try:
        if path.suffix.lower() not in _TABLE_SUFFIXES or not path.is_file():
            return
        reason = _reason_to_keep(_sample(path), frozenset(map(key, factors)))
    except OSError as error:
        raise FileAccessError(f"cannot write {path}: {error.strerror or error}") from error
    if reason is not None:
        raise FileAccessError(
            f"{path} {reason}, so it is left as it is; "
            "to replace it, pass --force (in Python, overwrite=True)"
        )


def _sample(path: Path) -> Source:
    """The first rows show a column of responses, except in a sheet that is partly filled in."""
    with path.open("rb") as stream:
        start = stream.read(_SAMPLE_BYTES)
        source = Source(path, start + stream.readline(_SAMPLE_BYTES), log=_SILENT)
    if is_workbook(source) or RANDOM_SEED.encode() in start or b"\0" in start:
        return attrs.evolve(Source.read(path), log=_SILENT)
    return source


def _reason_to_keep(source: Source, factors: frozenset[str]) -> str | None:
    if not is_workbook(source) and not re.search(b"[0-9]", source.data):
        return None
    try:
        grids = read_worksheets(source) if is_workbook(source) else [read_text_table(source, ())]
        names = (name for grid in grids for name in _response_columns(grid, factors))
        name = next(names, None)
    except MissingExtraError:
        raise
    except DesignError:
        is_one_line = not is_workbook(source) and len(source.data.strip().splitlines()) < 2
        return None if is_one_line else "cannot be read as a plan, and may hold responses"
    return None if name is None else f"seems to hold responses, in the column {shown(name)}"


def _response_columns(grid: Grid, factors: frozenset[str]) -> Iterator[str]:
    first_result = first_result_column(grid.headings)
    keys = [key(meaning(heading)[0]) for heading in grid.headings]
    extends_the_plan = bool(factors) and factors <= set(keys)
    for position, heading in enumerate(grid.headings):
        if first_result is not None and position >= first_result:
            if grid.cells[:, position].any():
                yield heading
        elif meaning(heading)[1] is Role.FACTOR:
            is_factor = keys[position] in factors
            if _is_measured(grid, position, is_factor, extends_the_plan):
                yield heading


def _is_measured(grid: Grid, position: int, is_factor: bool, extends_the_plan: bool) -> bool:
    """Whether a column of numbers is unlike a factor's levels. Doubt counts for keeping it."""
    codes, texts = grid.column(position)
    heading = grid.headings[position]
    numbers = [text for text in texts if is_number(text)]
    # A name such as A3 or y can be the plan's by chance, so its levels must recur as well.
    by_chance = _GENERATED_NAME.fullmatch(heading) and 2 * len(texts) > len(codes)
    if not numbers or (is_factor and "" not in texts and not by_chance):
        return False
    has_gaps = any(text.casefold() in MISSING for text in texts)
    if "" in texts or _RESPONSE_NAME.fullmatch(key(heading)):
        return True
    if 2 * len(numbers) < len(texts) - has_gaps:
        return False
    counts = np.bincount(codes)
    if counts.min() == counts.max() > 1:
        return False
    if not all(re.fullmatch("-1|[0-9]{1,5}", number) for number in numbers):
        return True
    if max(map(int, numbers)) > len(numbers):
        return not _GENERATED_NAME.fullmatch(heading) or len(numbers) > len(codes) / 2 > 2
    return extends_the_plan and not _GENERATED_NAME.fullmatch(heading)
