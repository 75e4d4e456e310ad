"""All that the other layers may use of this one."""

from designalgebra.groups._narrow import narrow_difference, narrow_sum
from designalgebra.groups._rings import (
    GF,
    GroupLike,
    LevelGroup,
    Multipliers,
    Z,
    as_group,
    galois_field,
    has_field,
    prime_factors,
    require_own_field,
    require_same_group,
    usual_group,
)
from designalgebra.groups._span import span_basis
