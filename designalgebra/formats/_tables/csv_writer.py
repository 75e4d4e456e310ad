"""Writing delimited text. A plan's runs are turned into bytes by NumPy, a batch at a time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Final

import numpy as np
from numpy.typing import NDArray

from designalgebra._ndarrays import Ints
from designalgebra.algebra._api import Runs, unit_columns
from designalgebra.formats._columns.structure import structure_of
from designalgebra.formats._tables.cells import escaped, texts_of
from designalgebra.information._api import batches, starts
from designalgebra.model._api import Label

_PADDING: Final = b"\xff"
"""Fills short cells up to one width, and is then deleted. UTF-8 never has this byte."""

_NEEDS_QUOTES: Final = re.compile(r'[\t;|,"\n]')


def field(text: str, *, alone: bool = False) -> str:
    """A cell as it stands in the file. If it is `alone` in its row, a space must not split it."""
    text = escaped(text)
    needs_quotes = _NEEDS_QUOTES.search(text) or (alone and len(text.split()) > 1)
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text


def line_of(cells: Sequence[str], delimiter: str) -> bytes:
    """One row."""
    return (delimiter.join(field(cell, alone=len(cells) == 1) for cell in cells) + "\n").encode()


def level_texts(runs: Runs) -> dict[int, list[str]]:
    """The text of every level, for each kind of factor that the plan has."""
    kinds, first = np.unique(runs.levels.kinds, return_index=True)
    return {
        kind: texts_of(runs.levels.labels[kind], f"factor {runs.names[factor]!r}")
        for kind, factor in zip(kinds.tolist(), first.tolist(), strict=True)
    }


def run_lines(runs: Runs, delimiter: str) -> Iterator[tuple[int, bytes]]:
    """The rows under the header, in batches, each with the number of runs so far."""
    alone = runs.shape.n_factors == 1 and not runs.has_blocks
    texts = level_texts(runs)
    tokens = _tokens((field(t, alone=alone) for kind in texts.values() for t in kind), delimiter)
    first_token = starts(np.array([len(kind) for kind in texts.values()]))
    offsets = first_token[np.searchsorted(list(texts), runs.levels.kinds)]
    units = [(column, _block_tokens(column.labels, delimiter)) for column in unit_columns(runs)]
    structure = structure_of(runs)
    ending = b"\n" if structure is None else f"{delimiter}{field(structure)}\n".encode()
    row_bytes = runs.shape.n_factors * tokens.itemsize + len(ending)
    row_bytes += sum(20 if own is None else own.itemsize for _, own in units)
    for part in batches(runs.n_runs, row_bytes):
        batch = np.arange(part.start, part.stop)
        codes = runs.cells(batch, runs.every_factor)
        rows = _bytes(tokens.take(codes + offsets if len(texts) > 1 else codes))
        rows[:, -1] = ending[0]
        labels = [
            _numerals(column.of(batch) + 1, delimiter) if own is None else own[column.of(batch)]
            for column, own in units
        ]
        if units or structure:
            rest = np.tile(np.frombuffer(ending[1:], np.uint8), (len(batch), 1))
            rows = np.concatenate([*map(_bytes, labels), rows, rest], axis=1)
        yield part.stop, rows.tobytes().replace(_PADDING, b"")


def _tokens(fields: Iterable[str], delimiter: str) -> NDArray[np.void]:
    """Each field and its delimiter, padded in front so that the delimiter is the last byte."""
    encoded = [(text + delimiter).encode() for text in fields]
    width = max(map(len, encoded))
    return np.frombuffer(b"".join(each.rjust(width, _PADDING) for each in encoded), f"V{width}")


def _block_tokens(labels: Sequence[Label], delimiter: str) -> NDArray[np.void] | None:
    """`None` for blocks that are merely numbered, of which there may be too many to list."""
    if isinstance(labels, range):
        return None
    return _tokens(map(field, texts_of(labels, "the blocks")), delimiter)


def _numerals(numbers: Ints, delimiter: str) -> NDArray[np.uint8]:
    places = 10 ** np.arange(len(str(numbers.max())))[::-1]
    leading = numbers[:, None] // places
    digits = np.where(leading > 0, leading % 10 + ord("0"), _PADDING[0]).astype(np.uint8)
    return np.pad(digits, ((0, 0), (0, 1)), constant_values=ord(delimiter))


def _bytes(tokens: NDArray[np.void] | NDArray[np.uint8]) -> NDArray[np.uint8]:
    return tokens.view(np.uint8).reshape(len(tokens), -1)
