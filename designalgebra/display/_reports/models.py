"""Reports of what a plan can tell about a model."""

from typing import Final

from designalgebra._checks import counted
from designalgebra.algebra._api import Aliases, UnderModel
from designalgebra.display._report import Heading, Report, Table, report_of
from designalgebra.display._reports.matrices import spectrum_in_words
from designalgebra.display._reports.plans import failure_facts, through_in_words

_SHOWN_TERMS: Final = 64


def alias_facts(aliases: Aliases, most: int = _SHOWN_TERMS) -> list[tuple[str, str]]:
    """For the first terms that are confounded, what with."""
    names = list(aliases)
    rest = [("…", f"and {counted(len(names) - most, 'more term')}")] * (len(names) > most)
    return [*((name, aliases._in_words(name)) for name in names[:most]), *rest]


@report_of.register
def _aliases(aliases: Aliases) -> Report:
    if not aliases:
        return ["No term is confounded with the units or with another."]
    return [Table(("term", "is confounded"), alias_facts(aliases))]


@report_of.register
def _under(under: UnderModel) -> Report:
    relation, through = under.orthogonality, through_in_words(under.orthogonality)
    facts = [
        ("orthogonal", f"yes, through {through}" if relation else f"no, not through {through}"),
        *([] if relation else failure_facts(relation)),
        ("connected", "yes" if under.is_connected else "no"),
        ("eigenvalues", spectrum_in_words(under.contrast_matrix.eigenvalues) or "none"),
    ]
    heading = Heading(f"Under a model of {counted(len(under.terms), 'term')}")
    return [heading, Table((), facts), *_aliases(under.aliases)]
