"""All that the other layers may use of this one."""

from designalgebra.algebra._aliases import Aliases
from designalgebra.algebra._array import Array, ElementTable, Generator, Rows
from designalgebra.algebra._expression import Expression
from designalgebra.algebra._lookups import (
    ByFactor,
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
    terms_as_factors,
)
from designalgebra.algebra._plan_facts import BIBD
from designalgebra.algebra._runs import Positions, Runs
from designalgebra.algebra._sameness.content import same_content, same_recipe
from designalgebra.algebra._sameness.order import can_be_matched
from designalgebra.algebra._term_matrices import concurrence
from designalgebra.algebra._terms import (
    cell_labels,
    expanded,
    model_terms,
    require_few_cells,
    term_named,
    unit_columns,
    unit_terms,
    with_terms,
)
from designalgebra.algebra._under import UnderModel
