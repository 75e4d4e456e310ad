"""Published experiments and NIST data, against their recomputed and certified values."""

import csv
import json

import pytest

from designalgebra import Plan, anova


def analyses(shared_data):
    folder = shared_data / "experiments"
    for name, entry in json.loads((folder / "index.json").read_text()).items():
        rows = list(csv.DictReader((folder / name).read_text().splitlines()))
        columns = {heading: [row[heading] for row in rows] for heading in rows[0]}
        factors, block = {f: columns[f] for f in entry["factors"]}, entry["block"]
        plan = Plan.from_columns(factors, columns.get(block), block_name=block or "block")
        yield name, entry, anova(plan, columns[entry["response"]])


def test_every_table_to_fourteen_digits(shared_data):
    for name, entry, result in analyses(shared_data):
        expected = entry["recomputed"]
        pairs = [(result.residual, expected["residual"])]
        for kind in ("sequential", "adjusted"):
            table = getattr(result, kind)
            assert list(table) == list(expected[kind])
            pairs += zip(table.values(), expected[kind].values(), strict=True)
        for row, right in pairs:
            assert row.df == right["df"], name
            assert row.ss == pytest.approx(right["ss"], rel=1e-14, abs=0), name


def test_certified_f_ratios(shared_data):
    for _, entry, result in analyses(shared_data):
        if "F" in (entry["published"] or {}):
            (row,) = result.adjusted.values()
            assert row.f == pytest.approx(float(entry["published"]["F"]), rel=1e-14)


def test_what_the_missing_plots_of_yates_cost(shared_data):
    _, entry, result = next(each for each in analyses(shared_data) if "yates" in each[0])
    lost = entry["recomputed"]["not_orthogonal_through_block"]
    assert (result.n_missing, result.lost_orthogonality) == (9, tuple(map(tuple, lost)))
