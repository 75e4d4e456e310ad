"""A file's bytes, and the text that they stand for. Every reader starts here."""

from __future__ import annotations

import codecs
import io
import logging
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Final

import attrs

from designalgebra._checks import shown, within_limit
from designalgebra._errors import FileAccessError, FileFormatError, InvalidValueError
from designalgebra._files import PathLike, as_path
from designalgebra.formats._columns.headings import key
from designalgebra.formats._gzip import unpacked

MAX_FILE_BYTES: Final = 2**30
MAX_LINE_LENGTH: Final = 2**24
MAX_LINES: Final = 2**25

LOG: Final = logging.getLogger("designalgebra.formats")
"""Warnings say what was guessed; information says what was left out."""
SILENT: Final = logging.Logger("unheard", logging.CRITICAL)
"""For a file that is only looked into, or read again."""

_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES: Final = (
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1257, 1255, 1256, 932, 949, 950)),
    "gb18030",
)
_RARER_PAGES: Final = ("euc_jp", "cp874", "koi8_r", "cp866", "cp850", "mac_roman", "iso8859_2")
"""Never guessed, but taken if they alone spell the user's names."""


@attrs.frozen(eq=False)
class Source:
    """What a file holds, and how to word what is found in it."""

    path: Path
    data: bytes
    given_encoding: str | None = None
    log: logging.Logger = LOG
    names: Sequence[str] = ()
    """Columns that the user named. The right encoding spells them, and the header has them."""
    skipped: list[str] = attrs.field(factory=list, init=False)
    """The parts that the readers have so far left out of the table."""

    @classmethod
    def read(cls, path: PathLike, encoding: str | None = None, names: Sequence[str] = ()) -> Source:
        """The whole of a file or pipe."""
        file = as_path(path)
        try:
            within_limit(file.stat().st_size, MAX_FILE_BYTES, f"reading {file}", "bytes")
            content = io.BytesIO()
            with file.open("rb") as stream:
                while chunk := stream.read(2**20):
                    content.write(chunk)
                    within_limit(content.tell(), MAX_FILE_BYTES, f"reading {file}", "bytes")
        except OSError as error:
            raise FileAccessError(f"cannot read {file}: {error.strerror or error}") from error
        return cls(file, unpacked(file, content.getvalue(), MAX_FILE_BYTES), encoding, names=names)

    @property
    def suffix(self) -> str:
        """The extension, in lower case and under any `.gz`."""
        return Path(self.path.name.lower().removesuffix(".gz")).suffix

    def error(self, line: int | None, cause: str) -> FileFormatError:
        """The error for a fault at this line, or in the file as a whole."""
        return FileFormatError(f"{self._place(line)}: {' '.join(cause.splitlines())}")

    def warn(self, line: int | None, doubt: str) -> None:
        """Point out a guess or a likely slip."""
        self.log.warning("%s: %s", self._place(line), doubt)

    def inform(self, fact: str) -> None:
        """Say how the file was read."""
        self.log.info("%s: %s", self.path, fact)

    def skip(self, part: str) -> None:
        """Say that a part of the file is not in its table, and remember it."""
        self.skipped.append(part)
        self.inform(f"skipped {part}")

    def _place(self, line: int | None) -> str:
        return f"{self.path}" if line is None else f"{self.path}, line {line}"

    def require_within(self, count: int, limit: int, unit: str) -> None:
        """Refuse a file that has too many of something."""
        within_limit(count, limit, f"reading {self.path}", unit)

    @cached_property
    def encoding(self) -> str:
        """The encoding that was given or marked, or else the one that fits."""
        declared = self.given_encoding or _evident_encoding(self.data)
        try:
            text = self.data.decode(declared or "utf-8")
        except UnicodeDecodeError as error:
            if declared is None and b"\0" not in self.data:
                return self._code_page(error.start)
            cause = f"these bytes are not {declared or 'plain'} text"
            raise self.error(self._line_at(error.start), cause) from None
        except (LookupError, TypeError, ValueError):
            raise InvalidValueError(f"unknown encoding {shown(declared)}") from None
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise self.error(line, "there is a zero byte, so the file is damaged or is not text")
        return declared or "utf-8"

    def _line_at(self, offset: int) -> int:
        return 1 + max(self.data.count(end, 0, offset) for end in (b"\n", b"\r"))

    def _code_page(self, offset: int) -> str:
        from charset_normalizer import from_bytes

        line = self._line_at(offset)
        start = max(self.data.rfind(b"\n", 0, offset) + 1, offset - 200)
        lines = dict.fromkeys(self.data[start : offset + 2**18].splitlines())
        sample = b"\n".join(text for text in lines if not text.isascii())
        as_utf8 = (self.data[max(0, start - 2**18) : start] + sample).decode(errors="replace")
        spelling = self._spelling_the_names(_CODE_PAGES) or self._spelling_the_names(_RARER_PAGES)
        if not spelling and 2 * as_utf8.count("\ufffd") <= sum(
            not char.isascii() for char in as_utf8
        ):
            raise self.error(line, "the file is UTF-8, but for a byte on this line")
        fitting = spelling or [page for page in _CODE_PAGES if _decodes(self.data, page)]
        if not fitting:
            raise self.error(line, "the text is in no usual encoding; give the encoding")
        # A few accents fit many code pages, and then the Western one is by far the likeliest.
        page = fitting[0]
        if len(fitting) > 1 and not _has_lone_accents(sample):
            best = from_bytes(sample, cp_isolation=fitting).best()
            page = best.encoding if best else page
        self.log.warning(
            "%s is not UTF-8 (line %d), and was read as %s; give the encoding if labels look wrong",
            *(self.path, line, page),
        )
        return page

    def _spelling_the_names(self, pages: Sequence[str]) -> list[str]:
        telling = [key(name) for name in self.names if not name.isascii()]
        heads = {page: key(self.data[: 2**18].decode(page, "replace")) for page in pages if telling}
        return [
            page
            for page, head in heads.items()
            if all(name in head for name in telling) and _decodes(self.data, page)
        ]

    def lines(self) -> Iterator[str]:
        """Every line, whatever ends it, with a plain newline at its end."""
        stream = io.TextIOWrapper(io.BytesIO(self.data), self.encoding)
        number = 0
        try:
            while line := stream.readline(MAX_LINE_LENGTH + 1):
                number += 1
                if len(line) > MAX_LINE_LENGTH or number > MAX_LINES:
                    self.require_within(number, MAX_LINES, "lines or more")
                    what = f"line {number} of {self.path}"
                    within_limit(len(line), MAX_LINE_LENGTH, what, "characters or more")
                # Joined files have marks in the middle, and DOS ends a file with control-Z.
                yield line.strip("\ufeff\x1a")
        except UnicodeError as error:
            raise self.error(number + 1, f"the text is not {self.encoding}: {error}") from None


def _evident_encoding(data: bytes) -> str | None:
    """From a byte-order mark, or from the zero bytes that UTF-16 puts beside ASCII."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(8 * min(even, odd), len(data[:2000]) // 8):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _has_lone_accents(sample: bytes) -> bool:
    """Whether most bytes outside ASCII stand beside ASCII, as they do in the Latin alphabet."""
    shape = sample.translate(b"a" * 128 + b"X" * 128)
    return 3 * shape.count(b"XXX") <= shape.count(b"X") // 3
