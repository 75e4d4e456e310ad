"""All that the other layers may use of this one."""

from designalgebra.algebra._array import Array, ElementTable, Generator, Rows
from designalgebra.algebra._comparison import same_content, same_recipe
from designalgebra.algebra._expression import Expression
from designalgebra.algebra._lookups import (
    ByFactor,
    adjustment_for,
    as_factors,
    position_or_block,
    require_adjustable,
)
from designalgebra.algebra._node import OPERATORS, Node, nodes_in
from designalgebra.algebra._operators.factors import Named
from designalgebra.algebra._operators.literal import Literal
from designalgebra.algebra._orthogonality import Orthogonality
from designalgebra.algebra._plan import (
    Plan,
    named,
    node_of,
    require_plan,
    runs_of,
    separating_factors,
    setup_of,
)
from designalgebra.algebra._runs import Runs
