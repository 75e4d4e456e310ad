"""All that the other layers may use of this one."""

from designalgebra.model._blocks import (
    DEFAULT_BLOCK_NAME,
    Blocks,
    ListedBlocks,
    no_blocks,
    product_of,
    read_blocks,
    repeated,
    same_partition,
    same_span,
)
from designalgebra.model._formula import (
    NAME_PATTERN,
    Term,
    formula_of,
    inside,
    names_in,
    names_in_term,
    quoted,
    term_name,
    terms_in,
)
from designalgebra.model._labels import (
    BLOCK,
    INFINITY,
    POSITION,
    RUN,
    Block,
    Factor,
    Infinity,
    Label,
    Numbering,
    as_label,
    as_mapping,
    as_names,
    by_first_appearance,
    default_names,
    encode,
    is_missing,
    joined_labels,
    natural_order,
    require_distinct,
    unknown_factor,
)
from designalgebra.model._levels import Decoded, FactorLevels, Still, Tied
from designalgebra.model._setup import Setup, powers
from designalgebra.model._units import (
    Listed,
    Units,
    combined,
    finest,
    has_residual_term,
    labels_by_column,
    lies_in,
    regrouped,
    require_one_block_factor,
    stacked_units,
    unit_formula,
    units_in,
    units_of,
)
