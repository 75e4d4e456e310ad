"""Everything that an expression may name. Whatever is not listed here cannot be reached."""

import operator
from collections.abc import Callable, Mapping
from typing import Any, Final

import attrs

from designalgebra import arrays, families
from designalgebra.algebra import GF, INFINITY, Array, Generator, LevelGroup, Multipliers, Plan, Z


@attrs.frozen
class Namespace:
    """A name with members, such as `Plan` or `families`. It may be callable too."""

    members: Mapping[str, object]
    constructor: Callable[..., object] | None = None


_FAMILIES: Final = {name: getattr(families, name) for name in families.__all__}

NAMES: Final[Mapping[str, object]] = {
    **_FAMILIES,
    "families": Namespace(_FAMILIES),
    "Plan": Namespace({"from_runs": Plan.from_runs, "from_columns": Plan.from_columns}),
    "Generator": Namespace({"span": Generator.span}, Generator),
    "Array": Array,
    "Multipliers": Multipliers,
    "GF": GF,
    "Z": Z,
    "hadamard": arrays.hadamard,
    "orthogonal_array": arrays.orthogonal_array,
    "OA": arrays.orthogonal_array,
    "q_array": arrays.q_array,
    "Q": arrays.q_array,
    "difference_matrix": arrays.difference_matrix,
    "D": arrays.difference_matrix,
    "q_from_array": arrays.q_from_array,
    "mixed_array": arrays.mixed_array,
    "taguchi_array": arrays.taguchi_array,
    "INFINITY": INFINITY,
    "None": None,
    "True": True,
    "False": False,
}

MEMBERS: Final[Mapping[type, tuple[str, ...]]] = {
    Plan: (
        *("shifted", "power", "diamond", "oplus", "multiplied"),
        *("select", "drop", "rename", "relabel", "stack", "join"),
        *("with_blocks", "without_blocks", "block_by", "reorder_blocks"),
    ),
    Array: ("T", "columns", "kronecker_sum", "as_generator"),
    Generator: ("shifted",),
    LevelGroup: ("squares", "nonsquares", "half_system"),
}


@attrs.frozen
class Operator:
    """An infix operator, with the types that it takes on each side."""

    apply: Callable[[Any, Any], object]
    left: tuple[type, ...]
    right: type
    usage: str


OPERATORS: Final[Mapping[str, Operator]] = {
    "OPLUS": Operator(operator.xor, (Plan,), LevelGroup, "plan ⊕ group, as in P ⊕ GF(3)"),
    "PLUS": Operator(operator.add, (Plan, Generator), Generator, "plan + generator"),
    "DIAMOND": Operator(operator.matmul, (Array,), Plan, "array ◇ plan, as in H ◇ (K ◇ P)"),
    "TIMES": Operator(operator.mul, (Multipliers,), Plan, "multipliers * plan"),
    "POWER": Operator(operator.pow, (Plan,), int, "plan ** whole number"),
}
