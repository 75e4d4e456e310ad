"""`analyze --hand-over`: a frame in a file, and the calls that fit it elsewhere."""

from collections.abc import Mapping
from pathlib import Path

from designalgebra._errors import FileAccessError, InvalidValueError
from designalgebra._files import atomic_write
from designalgebra.analysis._api import MixedModel
from designalgebra.cli._output import note
from designalgebra.display._api import Report, report_of
from designalgebra.formats._api import line_of


def handed_over(
    mixed: MixedModel, path: Path, source: Path, overwrite: bool
) -> tuple[Mapping[str, object], Report]:
    """Write the frame. It holds responses, so it replaces no file unasked, and never the source."""
    if path.suffix.lower() != ".csv":
        raise InvalidValueError(f"cannot hand over in {path}: its name must end in .csv")
    if path.exists() and path.samefile(source):
        raise InvalidValueError(f"{path} cannot be both the experiment and what is handed over")
    if path.exists() and not overwrite:
        raise FileAccessError(f"{path} exists, so it is left as it is; to replace it, pass --force")
    with atomic_write(path) as stream:
        for row in (list(mixed.columns), *zip(*mixed.columns.values(), strict=True)):
            stream.write(line_of(list(map(str, row)), ","))
    note(f"wrote {path}")
    labels = {name: "str" for name, cells in mixed.columns.items() if isinstance(cells[0], str)}
    reads = [
        f'In R, frame <- read.csv("{path.as_posix()}", na.strings = character()).',
        f"In Python, frame = pd.read_csv({str(path)!r}, dtype={labels}, keep_default_na=False).",
    ]
    data = {
        "file": str(path),
        "lme4": mixed.lme4,
        "statsmodels": mixed.statsmodels,
        "dtype": labels,
    }
    return {"hand_over": data}, [*report_of(mixed), *reads]
