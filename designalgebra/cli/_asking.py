"""The factors and rules of `find`, as they are typed."""

import re
from collections.abc import Collection, Sequence

from designalgebra._checks import counted, listed, shown
from designalgebra._errors import InvalidValueError
from designalgebra.cli._names import split_list
from designalgebra.formats._api import labels_of
from designalgebra.model._api import Label, as_names, require_distinct
from designalgebra.search._api import read_factors


def factors_in(options: Sequence[str], names: str | None) -> dict[str, Sequence[Label]]:
    """From "2^3 3" and perhaps names, or from "oven=cool,hot; salt=3"."""
    levels = ";".join(options)
    if "=" not in levels:
        given = read_factors(" ".join(options))
    else:
        items = [_halves(item, "=", "--levels", "oven=cool,hot; salt=3") for item in _items(levels)]
        as_names([name for name, _ in items])
        given = read_factors({name: _levels(name, text) for name, text in items})
    chosen = list(given) if names is None else as_names(split_list(names))
    if len(chosen) != len(given):
        raise InvalidValueError(
            f"--names has {counted(len(chosen), 'name')} for {counted(len(given), 'factor')}"
        )
    for name in filter(is_block, chosen):
        raise InvalidValueError(f"a factor cannot be called {shown(name)}: the blocks are")
    return dict(zip(chosen, given.values(), strict=True))


def is_block(name: str) -> bool:
    return name.casefold() == "block"


def _items(text: str) -> list[str]:
    """Between the semicolons that are outside double quotes."""
    return [item for item in re.findall(r'(?:"[^"]*"|[^;])+', text) if item.strip()]


def _levels(name: str, text: str) -> int | list[Label]:
    if re.fullmatch("[0-9]{1,30}", text):
        return int(text)
    if "" in (texts := split_list(text)):
        raise InvalidValueError(f"{name} has an empty level in {shown(text)}")
    return labels_of(texts, decimal_comma=False)


def _halves(text: str, mark: str, option: str, example: str) -> tuple[str, str]:
    left, _, right = (part.strip() for part in text.partition(mark))
    if not left or not right:
        raise InvalidValueError(
            f'cannot read {shown(text.strip())} in {option}; write it like "{example}"'
        )
    return left, right


def forbidden_in(options: Sequence[str]) -> list[dict[str, Label]]:
    """Each is like "A=0,B=1". Several may stand in one, between semicolons."""
    rules = []
    for item in (item for option in options for item in _items(option)):
        pairs = [_halves(pair, "=", "--forbid", "A1=0,A2=1") for pair in split_list(item)]
        require_distinct([name for name, _ in pairs], "in --forbid, the factor")
        rules.append(dict[str, Label](pairs))
    return rules


def replication_in(options: Sequence[str], names: Collection[str]) -> dict[str, dict[Label, int]]:
    """Each is like "gen:check=6,old=4". A lone factor need not be named."""
    counts: dict[str, dict[Label, int]] = {}
    example, name = "A1:0=6", next(iter(names)) if len(names) == 1 else None
    for item in (i for option in options for part in _items(option) for i in split_list(part)):
        level, _, count = (part.strip() for part in item.rpartition("="))
        if not level or not re.fullmatch("[0-9]{1,30}", count):
            raise InvalidValueError(
                f"cannot read {shown(item)} in --replication; "
                f'write "{example}" for 6 runs at level 0'
            )
        if ":" in level and (name is None or level.partition(":")[0].strip() in names):
            name, level = _halves(level, ":", "--replication", example)
        if name is None:
            raise InvalidValueError(
                f"{shown(item)} in --replication names none of {listed(list(names))}; "
                f'write it like "{example}"'
            )
        if counts.setdefault(name, {}).setdefault(level, int(count)) != int(count):
            raise InvalidValueError(f"--replication has two counts for {name} = {level}")
    return counts
