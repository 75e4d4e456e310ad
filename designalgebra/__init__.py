"""A typed algebra of experimental plans.

Examples:
    >>> from designalgebra import certify, families, q_array
    >>> plan = q_array(9, 5, 3) @ families.three_level_potb()
    >>> plan.is_potb, certify(plan).verdict["universal"]
    (True, Verdict.PROVED)
"""

import importlib
import typing

__all__ = [
    "BIBD",
    "BLOCK",
    "GF",
    "INFINITY",
    "Anova",
    "AnovaRow",
    "AnovaTable",
    "Array",
    "ArrayExplanation",
    "Block",
    "ByFactor",
    "Certificate",
    "Comparison",
    "Condition",
    "Construction",
    "ContrastMatrix",
    "Criterion",
    "DesignError",
    "Estimate",
    "Estimates",
    "Existence",
    "Experiment",
    "Expression",
    "Factor",
    "FileAccessError",
    "FileFormatError",
    "Generator",
    "ImpossibleError",
    "Incidence",
    "Infinity",
    "InformationMatrix",
    "InvalidTypeError",
    "InvalidValueError",
    "Label",
    "LevelGroup",
    "LimitError",
    "MissingExtraError",
    "Multipliers",
    "NoConstructionError",
    "Ordering",
    "Orthogonality",
    "OutOfRangeError",
    "ParseError",
    "Plan",
    "PlanTable",
    "ResidualMatrix",
    "RunSheet",
    "SearchResult",
    "TheoremCheck",
    "TheoremReport",
    "TheoremStatus",
    "UnknownNameError",
    "Verdict",
    "Witness",
    "Z",
    "add_construction",
    "anova",
    "array_existence",
    "certify",
    "certify_exhaustively",
    "check_theorems",
    "compare",
    "constructions",
    "difference_matrix",
    "explain_array",
    "families",
    "fewest_rows",
    "find_plan",
    "from_frame",
    "hadamard",
    "mixed_array",
    "most_columns",
    "orthogonal_array",
    "parse",
    "plot_effects",
    "plot_orthogonality",
    "plot_plan",
    "plot_residuals",
    "plot_spectrum",
    "q_array",
    "q_from_array",
    "read_experiment",
    "read_plan",
    "read_plans",
    "remove_construction",
    "run_sheet",
    "side_by_side",
    "taguchi_array",
    "to_html",
    "to_latex",
    "to_markdown",
    "to_pandas",
    "to_polars",
    "to_text",
    "write_plan",
    "write_plans",
    "write_sheet",
]

__version__: str

if typing.TYPE_CHECKING:
    from designalgebra import families
    from designalgebra._errors import (
        DesignError,
        FileAccessError,
        FileFormatError,
        ImpossibleError,
        InvalidTypeError,
        InvalidValueError,
        LimitError,
        MissingExtraError,
        NoConstructionError,
        OutOfRangeError,
        ParseError,
        UnknownNameError,
    )
    from designalgebra.algebra import (
        BIBD,
        BLOCK,
        GF,
        INFINITY,
        Array,
        Block,
        ByFactor,
        Expression,
        Factor,
        Generator,
        Incidence,
        Infinity,
        Label,
        LevelGroup,
        Multipliers,
        Orthogonality,
        Plan,
        Z,
    )
    from designalgebra.analysis import (
        Anova,
        AnovaRow,
        AnovaTable,
        Estimate,
        Estimates,
        RunSheet,
        anova,
        run_sheet,
    )
    from designalgebra.arrays import (
        ArrayExplanation,
        Construction,
        Existence,
        add_construction,
        array_existence,
        constructions,
        difference_matrix,
        explain_array,
        fewest_rows,
        hadamard,
        mixed_array,
        most_columns,
        orthogonal_array,
        q_array,
        q_from_array,
        remove_construction,
        taguchi_array,
    )
    from designalgebra.display import (
        PlanTable,
        plot_effects,
        plot_orthogonality,
        plot_plan,
        plot_residuals,
        plot_spectrum,
        to_html,
        to_latex,
        to_markdown,
        to_text,
    )
    from designalgebra.formats import (
        Experiment,
        from_frame,
        parse,
        read_experiment,
        read_plan,
        read_plans,
        to_pandas,
        to_polars,
        write_plan,
        write_plans,
        write_sheet,
    )
    from designalgebra.information import ContrastMatrix, InformationMatrix, ResidualMatrix
    from designalgebra.optimality import (
        Certificate,
        Comparison,
        Condition,
        Criterion,
        Ordering,
        TheoremCheck,
        TheoremReport,
        TheoremStatus,
        Verdict,
        Witness,
        certify,
        certify_exhaustively,
        check_theorems,
        compare,
        side_by_side,
    )
    from designalgebra.search import SearchResult, find_plan
else:
    _LAYERS = (
        "_errors",
        "information",
        "algebra",
        "arrays",
        "optimality",
        "search",
        "analysis",
        "display",
        "formats",
    )

    def __getattr__(name: str) -> object:
        """Load a layer when one of its names is first used, so that importing costs little."""
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("designalgebra")
        if name == "families":
            return importlib.import_module("designalgebra.families")
        if name not in __all__:
            raise AttributeError(f"module 'designalgebra' has no attribute {name!r}")
        layers = (importlib.import_module(f"designalgebra.{layer}") for layer in _LAYERS)
        globals()[name] = next(getattr(layer, name) for layer in layers if hasattr(layer, name))
        return globals()[name]

    def __dir__() -> list[str]:
        return list(__all__)
