"""Telling a file of responses from a plan, before a writer replaces it."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Final

import attrs
import numpy as np

from designalgebra._checks import shown
from designalgebra._errors import DesignError, FileAccessError, MissingExtraError
from designalgebra._ndarrays import Ints
from designalgebra.analysis._api import MISSING
from designalgebra.formats._columns.headings import (
    RANDOM_SEED,
    Role,
    first_result_column,
    key,
    meaning,
)
from designalgebra.formats._columns.responses import is_number
from designalgebra.formats._columns.structure import structure_in
from designalgebra.formats._source import SILENT, Source
from designalgebra.formats._tables.delimited import read_text_table
from designalgebra.formats._tables.grid import Grid
from designalgebra.formats._tables.workbook import is_workbook, other_work, read_worksheets
from designalgebra.model._api import names_in

_SAMPLE_BYTES: Final = 2**22
TABLE_SUFFIXES: Final = (".csv", ".tsv", ".xlsx")
_RESPONSE_NAME: Final = re.compile(
    r"(y|response|yield|result|outcome|score|value|measurement|obs|observation)s?[0-9]*"
)
_GENERATED_NAME: Final = re.compile(r"[A-Za-z]([0-9]*|inf|∞)(_[0-9]+)*")


def require_replaceable(path: Path, factors: Collection[str]) -> None:
    """Refuse to replace what may be someone's data with a plan of these factors."""
    try:
        if path.suffix.lower() not in TABLE_SUFFIXES or not path.is_file():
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
        source = Source(path, start + stream.readline(_SAMPLE_BYTES), log=SILENT)
    if is_workbook(source) or RANDOM_SEED.encode() in start or b"\0" in start:
        return attrs.evolve(Source.read(path), log=SILENT)
    return source


def _reason_to_keep(source: Source, factors: frozenset[str]) -> str | None:
    if not is_workbook(source) and not re.search(b"[0-9]", source.data):
        return None
    try:
        if is_workbook(source) and (other := other_work(source)):
            return f"has {other}, which may hold responses"
        grids = read_worksheets(source) if is_workbook(source) else [read_text_table(source)]
        names = (name for grid in grids for name in _response_columns(grid, factors))
        name = next(names, None)
        if name is None and source.skipped and any(first_result_column(g.headings) for g in grids):
            return f"has entries beside its runs, in {source.skipped[0]}"
    except MissingExtraError:
        raise
    except DesignError:
        is_one_line = not is_workbook(source) and len(source.data.strip().splitlines()) < 2
        return None if is_one_line else "cannot be read as a plan, and may hold responses"
    return None if name is None else f"seems to hold responses, in the column {shown(name)}"


def _response_columns(grid: Grid, factors: frozenset[str]) -> Iterator[str]:
    first_result = first_result_column(grid.headings)
    if first_result is not None:
        filled = first_result + np.flatnonzero(grid.cells[:, first_result:].any(axis=0))
        yield from (grid.headings[position] for position in filled.tolist())
    meanings = enumerate(map(meaning, grid.headings[:first_result]))
    names = {position: name for position, (name, role) in meanings if role is Role.FACTOR}
    if stated := structure_in(grid.headings, grid.texts_in, None):
        units = set(names_in(stated.formula, "the units", None))
        names = {j: name for j, name in names.items() if j not in stated.aside}
        names = {j: name for j, name in names.items() if name not in units or key(name) in factors}
    chosen = {position for position, name in names.items() if not _GENERATED_NAME.fullmatch(name)}
    has_the_plan = bool(factors) and factors <= set(map(key, names.values()))
    for position, name in names.items():
        codes, texts = grid.column(position)
        # A name such as A3 or y can be the plan's by chance, so its levels must recur as well.
        by_chance = position not in chosen and 2 * len(texts) > len(codes)
        if texts == [""] or (key(name) in factors and "" not in texts and not by_chance):
            continue
        # The sheet of another plan has that plan's levels here, however unevenly they recur.
        if first_result and not has_the_plan and "" not in texts and 2 * len(texts) <= len(codes):
            continue
        ends_a_plan = chosen == {position} and position == max(names) > min(names)
        is_added = position in chosen and bool(name) and (has_the_plan or ends_a_plan)
        if _is_measured(name, codes, texts, is_added):
            yield name


def _is_measured(name: str, codes: Ints, texts: list[str], is_added: bool) -> bool:
    """Whether a column is unlike a factor's levels. Doubt counts for keeping it."""
    numbers, counts = [text for text in texts if is_number(text)], np.bincount(codes)
    if "" in texts or (numbers and _RESPONSE_NAME.fullmatch(key(name))):
        return True
    if counts.min() == counts.max() > 1:
        return False
    if is_added:
        return True
    n_words = sum(text.casefold() not in MISSING for text in texts) - len(numbers)
    if len(numbers) <= n_words or not numbers:
        return False
    if not all(re.fullmatch("-1|[0-9]{1,5}", number) for number in numbers):
        return True
    are_codes = max(map(int, numbers)) <= len(numbers)
    return not are_codes and (
        not _GENERATED_NAME.fullmatch(name) or 2 * len(texts) > len(codes) > 4
    )
