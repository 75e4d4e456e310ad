"""Unpacking a gzipped file of any kind."""

import gzip
import io
import zlib
from pathlib import Path

from designalgebra._checks import within_limit
from designalgebra._errors import FileFormatError


def unpacked(path: Path, data: bytes, limit: int) -> bytes:
    """What gzipped data stands for, if that is at most `limit` bytes. Other data is kept."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    # A sound file ends in its size, and gzip never packs more than 1,032 bytes into one.
    stated = min(int.from_bytes(data[-4:], "little"), 1032 * len(data))
    within_limit(stated, limit, f"unpacking {path}, unless it is cut short,", "bytes")
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            # That size wraps at 4 GiB and omits joined files, so count before spending memory.
            while stream.read(2**20):
                within_limit(stream.tell(), limit, f"unpacking {path}", "bytes or more")
            size = stream.tell()
            stream.seek(0)
            return stream.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise FileFormatError(f"{path}: the gzip file is damaged ({error})") from None
