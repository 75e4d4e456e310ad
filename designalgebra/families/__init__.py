"""Named plans and series, each written in the algebra.

Theorem and table numbers are those of Bagchi & Bagchi (2020), *Aspects of optimality of plans
orthogonal through other factors*, arXiv:2012.11180.
"""

from designalgebra.families import _arrays  # noqa: F401 (importing them offers them)
from designalgebra.families._blocked import (
    interclass_two_level,
    three_level_potb,
    two_level_potb,
    two_level_witness,
)
from designalgebra.families._residues import (
    asymmetric_as_published,
    asymmetric_potb,
    asymmetric_witness,
    difference_potb,
    residue_potb,
)
from designalgebra.families._through_a_pair import potp, small_potp, three_level_potp

__all__ = [
    "asymmetric_as_published",
    "asymmetric_potb",
    "asymmetric_witness",
    "difference_potb",
    "interclass_two_level",
    "potp",
    "residue_potb",
    "small_potp",
    "three_level_potb",
    "three_level_potp",
    "two_level_potb",
    "two_level_witness",
]
