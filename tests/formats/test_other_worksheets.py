"""A writer of workbooks replaces its own table, and nothing that a person added beside it."""

from pathlib import Path

import openpyxl
import pytest
from openpyxl.chart import BarChart
from openpyxl.comments import Comment

from designalgebra import FileAccessError, families, run_sheet, write_plan, write_sheet

PLAN = families.three_level_potb()


@pytest.fixture(params=["plan", "sheet"])
def write(request):
    if request.param == "plan":
        return lambda **options: write_plan(PLAN, "book.xlsx", **options)
    return lambda **options: write_sheet(run_sheet(PLAN, seed=1), "book.xlsx", **options)


def adding(title, rows, state="visible"):
    def edit(book):
        worksheet = book.create_sheet(title)
        worksheet.sheet_state = state
        for row in rows:
            worksheet.append(row)

    return edit


def only_a_note(book):
    book.active.delete_rows(1, 99)
    book.active["A1"] = "the oven broke down"


def renaming(book):
    book.active.title = "tasting"


def commenting(book):
    book.create_sheet()["A1"].comment = Comment("4.1 on Monday", "me")


def edit_book(edit):
    book = openpyxl.load_workbook("book.xlsx")
    edit(book)
    book.save("book.xlsx")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (adding("results", [["A1", "A2"], [0, 1], [1, 0]]), "worksheet 'results'"),
        (adding("results", [[4.1, 3.8]]), "worksheet 'results'"),
        (adding("results", [*[[]] * 300, [None, 0]]), "worksheet 'results'"),
        (adding("sums", [["=1+1"]]), "worksheet 'sums'"),
        (adding("log", [["wet"]], "hidden"), "worksheet 'log'"),
        (adding("log", [["wet"]], "veryHidden"), "worksheet 'log'"),
        (only_a_note, "worksheet '(plan|run sheet)'"),
        (renaming, "worksheet 'tasting'"),
        (lambda book: book.create_chartsheet("means").add_chart(BarChart()), "worksheet 'means'"),
        (lambda book: book.create_sheet().add_chart(BarChart()), "a chart"),
        (commenting, "comment"),
    ],
)
def test_other_work_is_kept(write, edit, message):
    write()
    edit_book(edit)
    before = Path("book.xlsx").read_bytes()
    with pytest.raises(FileAccessError, match=f"{message}.*--force"):
        write()
    assert Path("book.xlsx").read_bytes() == before
    write(overwrite=True)
    assert len(openpyxl.load_workbook("book.xlsx").sheetnames) == 1


def test_an_empty_worksheet_is_no_obstacle(write):
    write()
    edit_book(lambda book: setattr(book.create_sheet()["C3"], "number_format", "0.0"))
    write()
    assert len(openpyxl.load_workbook("book.xlsx").sheetnames) == 1
