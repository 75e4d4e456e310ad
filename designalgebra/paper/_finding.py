"""What recomputing one statement gives, and the sizes at which it is done."""

from collections.abc import Iterable
from typing import Final

import attrs


@attrs.frozen
class Finding:
    """Whether a statement is true as printed and, if it has a misprint, once that is mended."""

    as_printed: bool
    sizes: str
    evidence: str
    once_mended: bool = False


@attrs.frozen
class Sizes:
    """The members of each series that are built."""

    odd_prime_powers: tuple[int, ...]
    hadamard_orders: tuple[int, ...]
    three_level_arrays: tuple[tuple[int, int], ...]
    n_random_plans: int

    @property
    def three_mod_four(self) -> tuple[int, ...]:
        return tuple(s for s in self.odd_prime_powers if s % 4 == 3)


USUAL: Final = Sizes((3, 5, 7, 9, 11, 13), (2, 4, 8, 12, 16), ((3, 2), (9, 5), (18, 8)), 8)
THOROUGH: Final = Sizes(
    (*USUAL.odd_prime_powers, 17, 19, 23, 25, 27),
    (*USUAL.hadamard_orders, 20, 24, 28, 32, 64),
    (*USUAL.three_level_arrays, (27, 14), (36, 14), (54, 26), (81, 41)),
    60,
)


def each(name: str, values: Iterable[object]) -> str:
    """'s = 3, 5, 7'."""
    return f"{name} = {', '.join(map(str, values)) or 'none'}"
