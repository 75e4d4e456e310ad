"""All that the other layers may use of this one."""

from designalgebra.information._coordinates import (
    contrast_rows,
    reduced_columns,
    spans,
    starts,
    to_levels,
)
from designalgebra.information._counting.column_pairs import ColumnPairs
from designalgebra.information._counting.crossed import table_on
from designalgebra.information._counting.strength import (
    MAX_STRENGTH_STEPS,
    has_strength,
    strength,
    strength_steps,
)
from designalgebra.information._counting.table import (
    CodedTable,
    nonorthogonal_in,
    require_dense_order,
)
from designalgebra.information._engine import Information
from designalgebra.information._exact.equations import NEGLIGIBLE, POINT
from designalgebra.information._exact.limbs import Limbs
from designalgebra.information._exact.linear import (
    echelon,
    from_flint,
    rank,
    schur_complement,
    to_flint,
)
from designalgebra.information._exact.rational import (
    Exact,
    Rational,
    concatenated,
    distinct_rows,
    exact_product,
    magnitude,
    wide_enough,
)
from designalgebra.information._forgetting import likely_separators, needs
from designalgebra.information._matrices import (
    ContrastMatrix,
    InformationMatrix,
    OrthogonalClasses,
    ResidualMatrix,
)
from designalgebra.information._pairs import (
    BATCH_CELLS,
    KEPT_CELLS,
    PairMatrices,
    Pairs,
    all_pairs,
    batches,
    by_part,
    collected,
    combinations,
    component_labels,
    groups,
    ordered,
)
from designalgebra.information._products import Adjustment, ByLaw, Counted, CrossProducts
from designalgebra.information._reduced import ReducedMatrix
from designalgebra.information._terms import (
    TermMatrix,
    cell_codes,
    classes_of,
    relative_eigenvalues,
    widths_of,
)
