"""Orthogonality of a large table from bit-packed indicators, 64 runs to a word, on all cores.

N_AB is a sum of population counts. So is L_A·L_B′, once each block total is split into its binary
digits. Both become one list of steps: "add weight × popcount(these words & those words)".
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Final

import numpy as np

from designalgebra._compiled import COMPILES, kernel, popcount
from designalgebra._cores import usable_cores
from designalgebra._errors import InvalidValueError
from designalgebra._ndarrays import Bools, Codes, Ints
from designalgebra._work import spend
from designalgebra.information._coordinates import reduced_columns, starts
from designalgebra.information._pairs import Pairs

_STEP_WORDS: Final = 4
_TILE_COLUMNS: Final = 256
_STRIP_COLUMNS: Final = 128


def nonorthogonal_by_bits(
    codes: Codes, level_counts: Ints, blocks_by_size: list[Ints]
) -> Iterator[Pairs]:
    """The pairs of factors with C_{AB;block} ≠ 0. Every numerator must fit int64."""
    if not COMPILES:
        raise InvalidValueError(
            f"NUMBA_DISABLE_JIT is set, and {len(level_counts):,} factors need compiled code"
        )
    factor = reduced_columns(level_counts)[0]
    spend(6 * codes.size, len(codes) * len(factor) // 32)
    words, steps, totals, weights = _operands(codes, level_counts, blocks_by_size)

    def strip(first: int) -> Pairs:
        last = min(len(factor), first + _STRIP_COLUMNS)
        flags = np.zeros((factor[last - 1] - factor[first] + 1, len(level_counts)), dtype=np.bool_)
        _flag_nonzero(words, steps, totals, weights, factor, first, last, flags)
        rows, columns = np.divmod(np.flatnonzero(flags), flags.shape[1])
        return np.stack([rows + factor[first], columns], axis=1)

    pool = ThreadPoolExecutor(usable_cores())
    try:
        strips = range(0, len(factor), _STRIP_COLUMNS)
        # Most tables that fail do so at once, and a wave at a time bounds the results in waiting.
        wave = 8 * usable_cores()
        for start in range(0, len(strips), wave):
            firsts = strips[start : start + wave]
            n_sums = len(firsts) * _STRIP_COLUMNS * (len(factor) - firsts[0])
            spend(n_sums * (len(steps) + len(weights) + 2) / 2)
            yield from pool.map(strip, firsts)
    finally:
        pool.shutdown(cancel_futures=True)


def _operands(
    codes: Codes, level_counts: Ints, blocks_by_size: list[Ints]
) -> tuple[Ints, Ints, Ints, Ints]:
    """The words, the steps over them, and the totals and weights of blocks too few to pack."""
    denominator = math.lcm(*(runs.shape[1] for runs in blocks_by_size))
    factor, level = reduced_columns(level_counts)
    first_level = starts(level_counts)
    kept = first_level[factor] + level
    width = int(level_counts.sum())

    indicators = np.zeros((_padded_words(len(codes)), width), dtype=np.int64)
    _pack_runs(codes, first_level, indicators)
    words = [indicators.take(kept, axis=1)]
    steps = [(word, word, denominator) for word in range(0, len(indicators), _STEP_WORDS)]
    plain_totals, plain_weights = [np.zeros((0, len(kept)), dtype=np.int64)], []
    for runs in blocks_by_size:
        weight = -(denominator // runs.shape[1])
        digits, length = runs.shape[1].bit_length(), _padded_words(len(runs))
        if len(runs) <= digits * digits * length:
            totals = np.zeros((len(runs), width), dtype=np.int64)
            for block, row in zip(runs, totals, strict=True):
                _count_levels(codes, block, first_level, row)
            plain_totals.append(totals.take(kept, axis=1))
            plain_weights += [weight] * len(runs)
            continue
        planes = np.zeros((digits, length, width), dtype=np.int64)
        _pack_totals(codes, runs, first_level, planes)
        base = sum(len(part) for part in words)
        words.append(planes.reshape(-1, width).take(kept, axis=1))
        steps += [
            (base + high * length + word, base + low * length + word, weight << (high + low))
            for high in range(digits)
            for low in range(digits)
            for word in range(0, length, _STEP_WORDS)
        ]
    weights = np.array(plain_weights, dtype=np.int64)
    return np.concatenate(words), np.array(steps), np.concatenate(plain_totals), weights


def _padded_words(n_bits: int) -> int:
    return -(-n_bits // (64 * _STEP_WORDS)) * _STEP_WORDS


@kernel
def _pack_runs(codes: Codes, first_level: Ints, words: Ints) -> None:
    for run in range(codes.shape[0]):
        row, word, bit = codes[run], words[run >> 6], np.int64(1) << (run & 63)
        for factor in range(codes.shape[1]):
            word[np.uint64(first_level[factor] + row[factor])] |= bit


@kernel
def _count_levels(codes: Codes, runs: Ints, first_level: Ints, totals: Ints) -> None:
    for run in runs:
        row = codes[run]
        for factor in range(codes.shape[1]):
            totals[np.uint64(first_level[factor] + row[factor])] += 1


@kernel
def _pack_totals(codes: Codes, runs: Ints, first_level: Ints, planes: Ints) -> None:
    totals = np.zeros(planes.shape[2], dtype=np.int64)
    for block in range(runs.shape[0]):
        totals[:] = 0
        _count_levels(codes, runs[block], first_level, totals)
        for digit in range(planes.shape[0]):
            word = planes[digit, block >> 6]
            for column in range(len(totals)):
                word[column] |= ((totals[column] >> digit) & 1) << (block & 63)


@kernel
def _flag_nonzero(
    words: Ints,
    steps: Ints,
    totals: Ints,
    weights: Ints,
    factor: Ints,
    first: int,
    last: int,
    flags: Bools,
) -> None:
    """Flag the later factors that the columns first … last − 1 are not orthogonal to."""
    for start in range(first, len(factor), _TILE_COLUMNS):
        stop = min(len(factor), start + _TILE_COLUMNS)
        sums = np.zeros((last - first, stop - start), dtype=np.int64)
        for step in range(len(steps)):
            mine, theirs, weight = steps[step]
            b0, b1 = words[theirs, start:stop], words[theirs + 1, start:stop]
            b2, b3 = words[theirs + 2, start:stop], words[theirs + 3, start:stop]
            for column in range(first, last):
                a0, a1 = words[mine, column], words[mine + 1, column]
                a2, a3 = words[mine + 2, column], words[mine + 3, column]
                row = sums[column - first]
                for other in range(len(row)):
                    row[other] += weight * (
                        popcount(a0 & b0[other])
                        + popcount(a1 & b1[other])
                        + popcount(a2 & b2[other])
                        + popcount(a3 & b3[other])
                    )
        for column in range(first, last):
            row = sums[column - first]
            for block in range(len(weights)):
                scale, later = weights[block] * totals[block, column], totals[block, start:stop]
                for other in range(len(row)):
                    row[other] += scale * later[other]
            for other in range(len(row)):
                if row[other] != 0 and factor[start + other] > factor[column]:
                    flags[factor[column] - factor[first], factor[start + other]] = True
