"""Small plans that are data: the paper's four tables and two counter-examples.

Each string is a block, and each word in it a run. The tables are those of Bagchi & Bagchi,
*Aspects of optimality of plans orthogonal through other factors*.
"""

from typing import Final

TABLE_4_1_1: Final = ("0100 0111 0220 0202 1211 1222 1001 1010 2022 2000 2112 2121",)

TABLE_4_2_1: Final = (
    "0000000 0110110 1011010 1101100 0001111",
    "0111000 1010100 1100010 1110001 1110001",
)

TABLE_4_2_2: Final = (
    "000000 011011 101101 110110 000000",
    "000111 011100 101010 110001 000111",
)

TABLE_3_2_3: Final = ("000 011 102 220", "022 000 110 201", "121 212")

WITNESS_TO_4_5: Final = (
    "10001110110110 01101010101001 10101001010000 01010101110101 10010110001011",
    "00111111111010 01110010010110 10000011111101 11101100100111 00000100000000",
    "11011111100000 00001011000111 10111100011101 00100101101110 11000000111010",
    "00100110110001 10110001100011 00011000101100 01001101011011 11100111001100",
)

WITNESS_TO_4_8: Final = ("00 01", "00 12", "10 03", "21 02", "01 23", "22 13")
WITNESS_TO_4_8_AT_7: Final = (
    "5033 0526 3505 1240",
    "5632 1554 0251 6627",
    "5324 0550 6456 6301",
    "4123 5135 2042 2247",
    "6215 3551 5030 3142",
    "2264 5346 2543 4407",
    "4036 0352 4311 0413",
    "1645 6500 6434 1147",
    "3160 4343 1562 0144",
    "3616 1621 4045 3357",
    "3431 4304 1363 3325",
    "6340 6222 1366 1067",
    "4312 2435 3644 2206",
    "5041 3203 1420 5537",
)


def runs_of(table: tuple[str, ...]) -> list[list[int]]:
    """The runs, block after block."""
    return [[int(digit) for digit in run] for block in table for run in block.split()]


def blocks_of(table: tuple[str, ...]) -> list[int]:
    """Each run's block, counted from 1."""
    return [number for number, block in enumerate(table, 1) for _run in block.split()]
