"""An analysis as formulas and a frame, for the programs that fit random effects and covariates."""

from __future__ import annotations

import importlib.util
import keyword
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Final, NotRequired, TypedDict

import attrs
import numpy as np

from designalgebra._checks import as_list, counted, listed, shown
from designalgebra._display_hooks import Displayable
from designalgebra._errors import InvalidValueError, MissingExtraError, UnknownNameError
from designalgebra.analysis._responses import Responses, as_ratios
from designalgebra.analysis._sources import Sources
from designalgebra.model._api import Decoded, Label, Term, as_mapping, as_names, names_in_term

if TYPE_CHECKING:
    import pandas  # type: ignore[import-untyped]

_RESERVED_IN_R: Final = frozenset(
    ["function", "next", "repeat", "TRUE", "FALSE", "NULL", "NA", "Inf", "NaN", "Intercept"]
)


class StatsmodelsArguments(TypedDict):
    """For `statsmodels.formula.api.mixedlm`; with only a formula, for `ols`."""

    formula: str
    groups: NotRequired[str]
    re_formula: NotRequired[str]
    vc_formula: NotRequired[dict[str, str]]


@attrs.frozen(eq=False, repr=False)
class MixedModel(Displayable):
    """What lme4 or statsmodels needs to fit an experiment. `Anova.mixed_model` makes one.

    Attributes:
        lme4: The formula for `lmer`, or for `lm` if nothing is random.
        statsmodels: The keywords for `mixedlm(data=frame, ...)`, or for `ols` if nothing is.
        columns: The runs that have all their numbers. A name that either language would misread
            is changed, and every label is text.

    Examples:
        >>> from designalgebra import Plan, anova
        >>> plan = Plan.from_columns({"A": list("ababab")}, blocks=[1, 1, 2, 2, 3, 3])
        >>> mixed = anova(plan, [1, 3, 2, 5, 4, 5]).mixed_model()
        >>> mixed.lme4, mixed.statsmodels["vc_formula"], mixed.frame().shape
        ('y ~ A + (1 | block)', {'block': '0 + block'}, (6, 4))
    """

    lme4: str
    statsmodels: StatsmodelsArguments
    columns: Mapping[str, tuple[str, ...] | tuple[float, ...]]

    def frame(self) -> pandas.DataFrame:
        """The columns as a pandas frame."""
        if importlib.util.find_spec("pandas") is None:
            raise MissingExtraError("this frame needs pandas: run pip install pandas")
        import pandas

        return pandas.DataFrame({name: list(values) for name, values in self.columns.items()})

    def __repr__(self) -> str:
        return f"<MixedModel {self.lme4}>"


class _Columns:
    """Columns under names that both R and Python read as variables."""

    def __init__(self) -> None:
        self.values: dict[str, Sequence[Label] | Sequence[float | None]] = {}

    def add(self, name: str, values: Sequence[Label] | Sequence[float | None]) -> str:
        plain = re.sub("[^A-Za-z0-9_]+", "_", name)
        plain = plain if plain[0].isalpha() else f"x{plain}"
        while plain in self.values or keyword.iskeyword(plain) or plain in _RESERVED_IN_R:
            plain += "_"
        self.values[plain] = values
        return plain


def mixed_model_of(
    sources: Sources, responses: Responses, response: str, random: object, covariates: object
) -> MixedModel:
    """The model's terms and the unit terms, each fixed or random."""
    runs, columns = sources.runs, _Columns()
    factors = {
        name: columns.add(name, Decoded(runs.column(factor), runs.levels[factor]))
        for name, factor in sources.factors.items()
    }
    units = {}
    for own in runs.blocks.columns:
        labels = Decoded(own.codes(), own.labels)
        is_kept = own.name in factors and list(labels) == list(columns.values[factors[own.name]])
        units[own.name] = factors[own.name] if is_kept else columns.add(own.name, labels)
    categorical = list(columns.values)
    numbers = [columns.add(*pair) for pair in _covariates(covariates, runs.n_runs).items()]
    y = np.full(runs.n_runs, np.nan)
    y[responses.observed] = responses.floats(responses.multiples.integers(), 1)
    left = columns.add(as_names([response])[0], y.tolist())
    measured = np.array([columns.values[name] for name in (left, *numbers)], dtype=np.float64)
    kept = np.flatnonzero(~np.isnan(measured).any(axis=0))
    if not len(kept):
        raise InvalidValueError("no run has both a response and all the covariates")
    table: dict[str, tuple[str, ...] | tuple[float, ...]] = {
        name: _cells(values, kept.tolist(), as_text=name in categorical)
        for name, values in columns.values.items()
    }

    is_single = len(runs.blocks.columns) == 1
    written = [(t.name,) if is_single else _names_of(t.name, units) for t in runs.blocks.terms]
    terms = [tuple(units[name] for name in term) for term in written]
    terms += [tuple(factors[name] for name in term) for term in sources.terms]
    chosen = _random_terms(sources, random)
    fixed = [term for place, term in enumerate(terms) if place not in chosen]
    mixed = [":".join(terms[place]) for place in sorted(chosen)]

    # R reads a column of numerals from a file as a covariate.
    in_r = {n: f"factor({n})" if all(map(_is_numeral, table[n])) else n for n in categorical}
    right = [":".join(in_r[name] for name in term) for term in fixed] + numbers or ["1"]
    lme4 = f"{left} ~ {' + '.join([*right, *(f'(1 | {term})' for term in mixed)])}"
    right = [":".join(term) for term in fixed] + numbers or ["1"]
    arguments = StatsmodelsArguments(formula=f"{left} ~ {' + '.join(right)}")
    if mixed:
        # statsmodels crosses random terms only within a group, so all runs are made one.
        arguments["groups"] = everything = columns.add("trial", ())
        arguments["re_formula"], arguments["vc_formula"] = "0", {t: f"0 + {t}" for t in mixed}
        table[everything] = ("all",) * len(kept)
    return MixedModel(lme4, arguments, table)


def _names_of(term: str, known: Iterable[str]) -> Term:
    return (term,) if term in known else names_in_term(term)


def _cells(
    values: Sequence[Label] | Sequence[float | None], runs: list[int], *, as_text: bool
) -> tuple[str, ...] | tuple[float, ...]:
    if as_text:
        return tuple(str(values[run]) for run in runs)
    return tuple(np.array(values, dtype=np.float64)[runs].tolist())


def _is_numeral(label: object) -> bool:
    return bool(re.fullmatch(r"\s*[-+]?[\d.]+(e[-+]?\d+)?\s*", str(label), re.IGNORECASE))


def _covariates(given: object, n_runs: int) -> dict[str, list[float]]:
    columns = {}
    for key, values in ({} if given is None else as_mapping(given, "covariates")).items():
        [name] = as_names([key])
        ratios = as_ratios(as_list(values, name), name)
        if len(ratios) != n_runs:
            raise InvalidValueError(
                f"the covariate {shown(name)} has {counted(len(ratios), 'value')} "
                f"for {counted(n_runs, 'run')}"
            )
        columns[name] = [np.nan if ratio is None else ratio[0] / ratio[1] for ratio in ratios]
    return columns


def _random_terms(sources: Sources, given: object) -> set[int]:
    """Places among the unit terms and then the model's."""
    within = sources.runs.blocks.within
    if given is None:
        holds_others = {outer for own in within for outer in own if not within[outer]}
        return set(range(len(within))) - (set() if sources.on_whole_units else holds_others)
    chosen = sources.chosen(given, "the random terms")
    places = {frozenset(term): len(within) + t for t, term in enumerate(sources.places)}
    for term in (term for term in chosen.terms if frozenset(term) not in places):
        name = ":".join(sources.runs.names[factor] for factor in term)
        raise UnknownNameError(f"the model has no term {shown(name)}, only {listed(sources.names)}")
    return chosen.units | {places[frozenset(term)] for term in chosen.terms}
