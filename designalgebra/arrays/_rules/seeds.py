"""Reads the short sequences in `data/` from which whole matrices grow."""

import functools
from collections.abc import Mapping
from typing import NotRequired, TypedDict

import numpy as np

from designalgebra._ndarrays import Codes


class Seed(TypedDict):
    """One entry of a data file. The head of each file says what its keys mean."""

    source: str
    halves: NotRequired[list[str]]
    base: NotRequired[list[str]]
    turyn_type: NotRequired[list[str]]
    multipliers: NotRequired[list[int]]
    blocks: NotRequired[list[list[int]]]
    rows: NotRequired[list[list[int]]]
    columns: NotRequired[list[str]]
    period: NotRequired[int]


@functools.cache
def seeds(topic: str) -> Mapping[int, Seed]:
    """The entries of one data file, by their order."""
    import tomllib
    from importlib.resources import files

    text = files(__package__).joinpath("data", f"{topic}.toml").read_text(encoding="utf-8")
    return {int(order): seed for order, seed in tomllib.loads(text).items()}


def _signs(text: str) -> Codes:
    return np.array([1 if sign == "+" else -1 for sign in text], dtype=np.int8)


def williamson_rows(order: int) -> Codes:
    """The first rows of four Williamson matrices."""
    return np.array([_signs(half + half[:0:-1]) for half in seeds("williamson")[order]["halves"]])


def t_sequences(length: int) -> Codes:
    """Four sequences with one ±1 among them in each place, whose autocorrelations cancel."""
    seed = seeds("t_sequences")[length]
    if "base" in seed:
        a, b, c, d = map(_signs, seed["base"])
    else:
        c, d, z, w = map(_signs, seed["turyn_type"])
        a, b = np.concatenate([z, w]), np.concatenate([z, -w])
    sequences = np.zeros((4, length), dtype=np.int8)
    sequences[:2, : len(a)] = (a + b) // 2, (a - b) // 2
    sequences[2:, len(a) :] = (c + d) // 2, (c - d) // 2
    return sequences


def difference_family_rows(order: int) -> Codes:
    """For each of the family's four blocks, a row that is −1 on the block and 1 elsewhere."""
    seed = seeds("difference_families")[order]
    rows = np.ones((4, order), dtype=np.int8)
    for row, block in zip(rows, seed["blocks"], strict=True):
        row[np.outer(block, seed["multipliers"]) % order] = -1
    return rows


def digit_columns(topic: str, order: int) -> Codes:
    """Columns that are written with one hexadecimal digit for each row."""
    columns = seeds(topic)[order]["columns"]
    return np.array([[int(digit, 16) for digit in column] for column in columns], np.uint8).T
