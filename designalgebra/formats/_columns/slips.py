"""Warnings about what a table may hold by mistake. It is still read as it stands."""

import difflib
import re
import shlex
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np

from designalgebra._checks import listed, shown
from designalgebra._ndarrays import Ints
from designalgebra.formats._columns.choice import Choice
from designalgebra.formats._columns.headings import RUN_ORDER, first_result_column, key
from designalgebra.formats._columns.layouts import distinguishing
from designalgebra.formats._tables.cells import is_numeral
from designalgebra.formats._tables.grid import Grid
from designalgebra.model._api import quoted

_PLAIN_PUNCTUATION: Final = str.maketrans("‘’“”–—−", "''\"\"---")
_ENDING: Final = r"s?\.?(no\.?|num|number|id|name|code)?"
_REPLICATE: Final = re.compile(rf"(rep|repl|replicate|replication){_ENDING}")
_ROW: Final = re.compile(rf"row{_ENDING}")
_COLUMN: Final = re.compile(rf"(col|column|range){_ENDING}")
_UNIT: Final = re.compile(r".*(block|plot|rep|row|col|range|unit|strip|site|loc|wp|sp|day).*")
_SITE: Final = re.compile(
    r"(site|loc|locn|location|locality|place|farm|station|county|env|envt|environment"
    rf"|year|yr|season|trial|study|exp|expt|experiment){{1,2}}{_ENDING}"
)
_MANY_LEVELS: Final = 12
_MOST_TYPOS: Final = 4


def warn_of_odd_level(grid: Grid, name: str, codes: Ints, texts: list[str]) -> None:
    """Every different text is a level of its own, so point out one that looks like a slip."""
    for code, doubt in _doubts(grid.delimiter, texts, np.bincount(codes).tolist()):
        fact = f"{shown(texts[code])} in column {name} counts as a level of its own"
        grid.source.warn(grid.first_line(codes, code), f"{fact}, {doubt}")
        return


def _doubts(delimiter: str, texts: list[str], counts: list[int]) -> Iterator[tuple[int, str]]:
    code_of: dict[str | float, int] = {}
    for code, text in enumerate(texts):
        if delimiter and "\n" in text and delimiter in text:
            yield code, "but a stray quotation mark may have joined rows"
        twin = code_of.setdefault(_likeness(text), code)
        # Genotypes such as Aa and aa differ in case alone, and are replicated alike.
        if twin != code and (len(text) > 2 or counts[twin] != counts[code]):
            rarer, other = sorted((code, twin), key=counts.__getitem__)
            yield rarer, f"apart from {shown(texts[other])}"
    words = [code for code, text in enumerate(texts) if not is_numeral(text) and text != "∞"]
    if len(words) == 1 == counts[words[0]] and 2 < len(texts) < sum(counts):
        yield words[0], "though the others are numbers"
    yield from _misspellings(texts, counts)
    others = [count for count in counts if count > 1]
    if 0 < len(counts) - len(others) <= 2 <= len(others) and min(others) > 2:
        yield counts.index(1), f"though it occurs once and most occur {min(others)} times or more"


def _misspellings(texts: list[str], counts: list[int]) -> Iterator[tuple[int, str]]:
    """A level that occurs once, where another is one run short of the usual replication."""
    tally = Counter(counts)
    usual = max(tally, key=lambda count: (tally[count], count))
    if usual == 1 or tally[1] > _MOST_TYPOS:
        return
    short = [text for text, count in zip(texts, counts, strict=True) if count == usual - 1]
    evens_out = tally[1] == len(short) == 1 and 2 <= tally[usual] == len(counts) - 2
    for code in (code for code, count in enumerate(counts) if count == 1):
        # G11 and G12 are alike by design.
        digits = re.findall("[0-9]", texts[code])
        kin = [
            text for text in short if text != texts[code] and re.findall("[0-9]", text) == digits
        ]
        for meant in short if evens_out else difflib.get_close_matches(texts[code], kin, 1, 0.75):
            yield code, f"though it occurs once and {shown(meant)} is one run short"


def _likeness(text: str) -> str | float:
    """Equal for 'High', 'high' and 'high.', and for 0.5 and 0.50."""
    plain = unicodedata.normalize("NFKC", text).casefold().translate(_PLAIN_PUNCTUATION)
    if is_numeral(plain):
        return float(plain.replace(",", "."))
    return " ".join(plain.split()).rstrip(".,;:")


def is_unreplicated(codes: Ints) -> bool:
    """Whether a column is more like measurements or serial numbers than like levels."""
    counts = np.bincount(codes)
    return len(counts) > _MANY_LEVELS and 2 * int((counts == 1).sum()) > len(counts)


def warn_of_unreplicated(grid: Grid, names: Sequence[str]) -> None:
    """Name the columns that `is_unreplicated` found."""
    if names:
        fact = f"most levels of {listed(names)} occur only once"
        grid.source.warn(None, f"{fact}; to leave a column out, name the factors")


def warn_of_reused_blocks(grid: Grid, choice: Choice) -> None:
    """Block labels that start again in each replicate or site would join blocks that are apart."""
    if not choice.block or choice.units or first_result_column(grid.headings) is not None:
        return
    # Replicates lie within sites, so they do not part the blocks when those are sites.
    is_by_site = all(_SITE.fullmatch(key(choice.names[j])) for j in choice.block)
    columns = {
        position: grid.texts_in(position)
        for position, name in enumerate(map(key, grid.headings))
        if _SITE.fullmatch(name) or (_REPLICATE.fullmatch(name) and not is_by_site)
        if position not in (*choice.block, choice.response)
    }
    if not columns:
        return
    blocks = list(map(tuple, grid.cells[:, choice.block].tolist()))
    within = {
        position: list(zip(cells, blocks, strict=True))
        for position, cells in columns.items()
        if len(set(cells)) < len(cells) and "" not in cells
    }
    parting = {j: pairs for j, pairs in within.items() if len(set(pairs)) > len(set(blocks))}
    if outer := [choice.names[position] for position in distinguishing(parting)]:
        places = " or ".join(map(shown, outer))
        names = [*outer, *(choice.names[j] for j in choice.block)]
        option, nested = shlex.quote(",".join(names)), "/".join(map(quoted, names))
        grid.source.warn(
            None,
            f"the labels of {shown(choice.block_name)} recur from one {places} to another, "
            f"and count as the same blocks; if they are not, nest them by "
            f"--units {shlex.quote(nested)} or pass --block {option}",
        )


def warn_of_units_as_factors(grid: Grid, choice: Choice) -> None:
    """Replicates, or rows and columns, would be shuffled and certified as treatments are."""

    def called(pattern: re.Pattern[str], positions: Sequence[int]) -> list[str]:
        return [choice.names[j] for j in positions if pattern.fullmatch(key(choice.names[j]))][:1]

    every = [*choice.block, *choice.factors]
    crossed, outer = [*called(_ROW, every), *called(_COLUMN, every)], called(_REPLICATE, every)
    inner = crossed if len(crossed) == 2 else [choice.names[j] for j in choice.block]
    names = {choice.names[position] for position in choice.factors}
    taken = [name for name in (*outer, *inner) if name in names]
    if taken and len(taken) < len(names) and first_result_column(grid.headings) is None:
        lowest = ("*" if inner is crossed else ":").join(quoted(n) for n in inner if n not in outer)
        lowest = f"({lowest})" if outer and inner is crossed else lowest
        option = shlex.quote("/".join(filter(None, [*map(quoted, outer), lowest])))
        verb = "counts as a treatment" if len(taken) == 1 else "count as treatments"
        grid.source.inform(f"{listed(taken)} {verb}; for units, pass --units {option}")


def warn_of_treatments_as_units(grid: Grid, choice: Choice) -> None:
    """The factor on whole plots is lost as a treatment unless the model names it too."""
    inner = {name for term in choice.units for name in term[1:]}
    names = [choice.names[j] for j in choice.block if j not in choice.factors]
    doubtful = [name for name in names if name in inner and not _UNIT.fullmatch(key(name))]
    if doubtful and first_result_column(grid.headings) is None:
        model = "*".join(map(quoted, [*doubtful, *(choice.names[j] for j in choice.factors)][:6]))
        grid.source.inform(
            f"{listed(doubtful)} only marks units, and is not tested as a treatment; "
            f"if it is one, name it in the model, as in --model {shlex.quote(model)}"
        )


def warn_of_ignored_rows(grid: Grid) -> None:
    """Design-Expert leaves rows out of its model by their status."""
    for position in (j for j, heading in enumerate(grid.headings) if key(heading) == "rowstatus"):
        is_marked = grid.rows_where(position, lambda text: key(text) in ("ignore", "verification"))
        if lines := grid.lines[is_marked].tolist():
            fact = f"{shown(grid.headings[position])} sets line {listed(lines)} apart"
            grid.source.warn(None, f"{fact}, but every row counts; delete a row to leave it out")


def warn_of_lost_runs(grid: Grid, codes: Ints, texts: list[str]) -> None:
    """A sheet numbers its runs, so a row that was pasted twice or deleted shows."""
    counts = np.bincount(codes)
    for code in [code for code in np.flatnonzero(counts > 1).tolist() if texts[code]][:1]:
        first, second = grid.lines[codes == code][:2].tolist()
        doubt = f"{RUN_ORDER} {texts[code]} is on line {first} too, and both count as runs"
        grid.source.warn(second, doubt)
    present = {int(text) for text in texts if re.fullmatch("[0-9]{1,7}", text)}
    if absent := np.setdiff1d(np.arange(1, max(present, default=0)), list(present)).tolist():
        grid.source.warn(None, f"no row has the {RUN_ORDER} {listed(absent)}")
