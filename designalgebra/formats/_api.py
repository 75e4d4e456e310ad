"""All that the other layers may use of this one."""

from designalgebra.formats._columns.headings import key
from designalgebra.formats._expressions.parser import parse
from designalgebra.formats._layout import layout_in
from designalgebra.formats._reading import Experiment, read_experiment, read_plan, sheet_of
from designalgebra.formats._sheet import write_sheet
from designalgebra.formats._source import LOG
from designalgebra.formats._tables.cells import labels_of
from designalgebra.formats._tables.csv_writer import line_of
from designalgebra.formats._writing import require_writable, write_plan
