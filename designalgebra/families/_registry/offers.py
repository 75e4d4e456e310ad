"""The plans that the families offer for a set-up, checked and without spare factors."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from designalgebra._checks import MAX_LISTED, error_line, shown
from designalgebra._errors import (
    ImpossibleError,
    InvalidValueError,
    LimitError,
    NoConstructionError,
)
from designalgebra._work import OutOfWork
from designalgebra.algebra._api import Plan, runs_of, setup_of
from designalgebra.families._registry.vocabulary import (
    BUILT_IN,
    FAMILIES,
    Arguments,
    Family,
    load_installed_families,
)
from designalgebra.families._shared import keeping
from designalgebra.model._api import Setup, Units, quoted


def fitting_plans(setup: Setup, *, built_in: bool = True) -> Iterator[Plan]:
    """Plans for the set-up, those of users' families first. Each is built when it is asked for.

    Factors come in the set-up's order, and blocks in the family's own.
    """
    if not setup.has_connected_plan or 1 in setup.factors or setup.n_blocks > MAX_LISTED:
        return
    load_installed_families()
    sizes = setup.largest_first().sizes
    for family in [*FAMILIES.values(), *(BUILT_IN.values() if built_in else ())]:
        with _left_out_if_faulty(family, setup):
            for given in _offers(family, setup.levels, sizes):
                with _left_out_if_faulty(family, setup):
                    by_name = given if isinstance(given, Mapping) else {}
                    plan = family.build(*(given if isinstance(given, tuple) else ()), **by_name)
                    yield _fitted(plan, setup)


@contextmanager
def _left_out_if_faulty(family: Family, setup: Setup) -> Iterator[None]:
    """A fault in someone's family should cost nobody a certificate or a search."""
    try:
        yield
    except (ImpossibleError, NoConstructionError, LimitError):
        pass
    except Exception as error:
        if family.is_built_in or isinstance(error, OutOfWork):
            raise
        message = f"an offer of {family.name} is left out for {setup}: {error_line(error)}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def _offers(family: Family, levels: tuple[int, ...], sizes: tuple[int, ...]) -> Iterator[Arguments]:
    answer = None if family.fits is None else family.fits(levels, sizes)
    several = [answer] if isinstance(answer, tuple | Mapping | int | str) else answer
    for arguments in several or ():
        if not isinstance(arguments, tuple | Mapping):
            raise InvalidValueError(f"fits must give a tuple of arguments, not {shown(arguments)}")
        yield arguments


def _fitted(plan: Plan, setup: Setup) -> Plan:
    """The first factors with each number of levels."""
    own, counts = setup_of(plan), runs_of(plan).level_counts
    has_enough = all(own.factors.get(s, 0) >= wanted for s, wanted in setup.factors.items())
    if own.size_counts != setup.size_counts or not has_enough:
        raise InvalidValueError(f"{plan!r} has {own}")
    kept = np.zeros(len(setup.levels), dtype=np.int64)
    for n_levels, wanted in setup.factors.items():
        kept[setup.level_counts == n_levels] = np.flatnonzero(counts == n_levels)[:wanted]
    return _in_plain_blocks(keeping(plan, kept.tolist()))


def _in_plain_blocks(plan: Plan) -> Plan:
    """A set-up has one block factor: the unit term with the most units."""
    if not isinstance(units := runs_of(plan).blocks, Units):
        return plan
    for column in units.columns:
        is_the_block = column.count == units.count and np.array_equal(column.codes(), units.codes())
        if is_the_block and column.name not in plan.factors:
            return plan.with_units(quoted(column.name))
    return plan.with_blocks(units.codes() + 1)
