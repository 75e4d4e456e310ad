"""Lists, factors and levels as they are typed on the command line."""

import csv

from designalgebra._checks import listed, shown
from designalgebra._errors import InvalidValueError, UnknownNameError
from designalgebra.algebra._api import Plan, runs_of
from designalgebra.formats._api import key, labels_of
from designalgebra.model._api import (
    BLOCK,
    Factor,
    Label,
    Units,
    formula_of,
    names_in,
    names_in_term,
    term_name,
    terms_in,
)


def split_list(text: str) -> list[str]:
    """The items of 'A, B'. One with a comma in it stands in double quotes."""
    try:
        items = next(csv.reader([text.strip()], skipinitialspace=True, strict=True))
    except csv.Error:
        raise InvalidValueError(f"cannot read {shown(text)} as a list with commas") from None
    return [item.strip() for item in items]


def factors_named(plan: Plan, names: str) -> list[Factor]:
    """The factors, terms or units that an option lists. They match as a file's columns do."""
    return [_factor_named(plan, name) for name in split_list(names)]


def through_named(plan: Plan, names: str | None) -> list[Factor]:
    """What `--through` lists; without it, the block."""
    return [BLOCK] if names is None else factors_named(plan, names)


def _factor_named(plan: Plan, name: str) -> Factor:
    if name in plan.factors:
        return name
    units = (
        [t.name for t in blocks.terms] if isinstance(blocks := runs_of(plan).blocks, Units) else []
    )
    for unit in (unit for unit in units if key(unit) == key(name)):
        return unit
    if plan.has_blocks and key(name) in ("block", key(plan.block_name)):
        return BLOCK
    if ":" in name and key(name) not in map(key, plan.factors):
        return term_name(tuple(_treatment_named(plan, part) for part in names_in_term(name)))
    return _treatment_named(plan, name)


def _treatment_named(plan: Plan, name: str) -> str:
    alike = [name] if name in plan.levels else [f for f in plan.factors if key(f) == key(name)]
    if len(alike) != 1:
        known = [*(term.name for term in runs_of(plan).blocks.terms), *plan.factors]
        is_unit = any(key(own.name) == key(name) for own in runs_of(plan).blocks.columns)
        advice = "; name it in --model to make it a treatment too" * is_unit
        raise UnknownNameError(
            f"unknown factor {shown(name)}; the plan has {listed(known)}{advice}"
        )
    return alike[0]


def model_named(plan: Plan, model: str | None) -> str | None:
    """A formula whose names match as the columns of a file do."""
    if model is None or all(name in plan.levels for name in names_in(model, "the model", ())):
        return model
    terms = terms_in(model, "the model", lambda name: _treatment_named(plan, name), plan.factors)
    return " + ".join(formula_of([term]) for term in terms)


def treatments_named(plan: Plan, names: str | None) -> list[str]:
    """The treatment factors that an option lists."""
    factors = factors_named(plan, names or "")
    if BLOCK in factors:
        raise InvalidValueError(f"{plan.block_name} is the block; name a treatment factor")
    return [factor for factor in factors if isinstance(factor, str)]


def level_named(plan: Plan, factor: str, text: str) -> Label:
    """The level that this text stands for. An unknown one is left for the library to refuse."""
    printed = (level for level in plan.levels[factor] if str(level) == text.strip())
    return next(printed, labels_of([text.strip()], decimal_comma=False)[0])
