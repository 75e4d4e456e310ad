"""All that the other layers may use of this one."""

from designalgebra.groups._action import (
    GroupLike,
    LevelGroup,
    Multipliers,
    as_group,
    galois_field,
    require_own_field,
    require_same_group,
)
from designalgebra.groups._narrow import narrow_difference, narrow_shift, narrow_sum
from designalgebra.groups._permutations import PermutationGroup
from designalgebra.groups._products import Fixed, Product
from designalgebra.groups._rings import GF, Ring, Z, has_field, prime_factors, usual_group
from designalgebra.groups._span import spanning_parts
