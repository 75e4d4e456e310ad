# The public names. `__init__.py` reads this list, and loads each layer on first use.

from . import families as families
from ._errors import (
    DesignError as DesignError,
    FileAccessError as FileAccessError,
    FileFormatError as FileFormatError,
    ImpossibleError as ImpossibleError,
    InvalidTypeError as InvalidTypeError,
    InvalidValueError as InvalidValueError,
    LimitError as LimitError,
    MissingExtraError as MissingExtraError,
    NoConstructionError as NoConstructionError,
    OutOfRangeError as OutOfRangeError,
    ParseError as ParseError,
    UnknownNameError as UnknownNameError,
)
from .algebra import (
    BIBD as BIBD,
    BLOCK as BLOCK,
    GF as GF,
    INFINITY as INFINITY,
    Array as Array,
    Block as Block,
    ByFactor as ByFactor,
    Expression as Expression,
    Factor as Factor,
    Generator as Generator,
    Incidence as Incidence,
    Infinity as Infinity,
    Label as Label,
    LevelGroup as LevelGroup,
    Multipliers as Multipliers,
    Orthogonality as Orthogonality,
    Plan as Plan,
    Z as Z,
)
from .analysis import (
    Anova as Anova,
    AnovaRow as AnovaRow,
    AnovaTable as AnovaTable,
    Estimate as Estimate,
    Estimates as Estimates,
    RunSheet as RunSheet,
    anova as anova,
    run_sheet as run_sheet,
)
from .arrays import (
    ArrayExplanation as ArrayExplanation,
    Construction as Construction,
    Existence as Existence,
    add_construction as add_construction,
    array_existence as array_existence,
    constructions as constructions,
    difference_matrix as difference_matrix,
    explain_array as explain_array,
    fewest_rows as fewest_rows,
    hadamard as hadamard,
    mixed_array as mixed_array,
    most_columns as most_columns,
    orthogonal_array as orthogonal_array,
    q_array as q_array,
    q_from_array as q_from_array,
    remove_construction as remove_construction,
    taguchi_array as taguchi_array,
)
from .display import (
    PlanTable as PlanTable,
    plot_effects as plot_effects,
    plot_orthogonality as plot_orthogonality,
    plot_plan as plot_plan,
    plot_residuals as plot_residuals,
    plot_spectrum as plot_spectrum,
    to_html as to_html,
    to_latex as to_latex,
    to_markdown as to_markdown,
    to_text as to_text,
)
from .families._registry.decorator import family as family
from .formats import (
    Experiment as Experiment,
    from_frame as from_frame,
    parse as parse,
    read_experiment as read_experiment,
    read_plan as read_plan,
    read_plans as read_plans,
    to_pandas as to_pandas,
    to_polars as to_polars,
    write_plan as write_plan,
    write_plans as write_plans,
    write_sheet as write_sheet,
)
from .information import (
    ContrastMatrix as ContrastMatrix,
    InformationMatrix as InformationMatrix,
    ResidualMatrix as ResidualMatrix,
)
from .optimality import (
    Certificate as Certificate,
    Comparison as Comparison,
    Condition as Condition,
    Criterion as Criterion,
    Ordering as Ordering,
    TheoremCheck as TheoremCheck,
    TheoremReport as TheoremReport,
    TheoremStatus as TheoremStatus,
    Verdict as Verdict,
    Witness as Witness,
    certify as certify,
    certify_exhaustively as certify_exhaustively,
    check_theorems as check_theorems,
    compare as compare,
    side_by_side as side_by_side,
)
from .search import SearchResult as SearchResult, find_plan as find_plan

__version__: str
