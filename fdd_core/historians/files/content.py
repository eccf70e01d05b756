"""The bytes of an export, and its text as blocks of whole lines in UTF-8."""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Collection, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from fdd_core import progress
from fdd_core.errors import FddError
from fdd_core.historians.contract import NeedsOption
from fdd_core.historians.files.code_pages import likely_code_pages
from fdd_core.text import marked_encoding, unmarked_utf16

LARGEST_FILE = 2_000_000_000
LONGEST_LINE = 10_000_000  # bytes
BLOCK = 2**20  # bytes; large enough that the work for each block is small beside that for its cells


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """Unpacked, if it is gzipped."""
    try:
        refuse_too_large(path.name, size := path.stat().st_size)
        with path.open("rb") as file:
            if not file.peek(2).startswith(b"\x1f\x8b"):
                yield file
                return
            file.seek(max(size - 4, 0))
            stated = int.from_bytes(file.read(4), "little")  # arbitrary, if the file was cut short
            if stated < 1100 * size:  # the most that deflate can pack
                refuse_too_large(path.name, stated)
            file.seek(0)
            with gzip.open(file) as unpacked:
                yield cast(IO[bytes], unpacked)
    except (OSError, EOFError, zlib.error) as error:
        raise FddError(f"Cannot read {path}: {getattr(error, 'strerror', None) or error}.") from None


def refuse_too_large(name: str, size: int) -> None:
    if size > LARGEST_FILE:
        raise FddError(f"{name} is larger than the limit of {LARGEST_FILE // 10**9} GB. Split it.")


class Text:
    """A byte-order mark tells the encoding, then the stated one, then the bytes themselves."""

    def __init__(self, path: Path, encoding: str | None = None, expected: Collection[str] = ()) -> None:
        """`expected` are names that it may contain, which can settle the code page."""
        self.name = path.name
        self.code_pages: list[str] = []
        """If one had to be guessed: that, then its rivals."""
        self._path, self._expected = path, expected
        with opened(path) as file:
            start = file.read(200)
        self.encoding = marked_encoding(start) or encoding or unmarked_utf16(start)
        try:
            b"a".decode(self.encoding or "utf-8", "ignore")
        except (LookupError, ValueError):
            raise FddError(f"'{self.encoding}' is not a known encoding.") from None

    def blocks(self, size: int = BLOCK) -> Generator[bytes, None, None]:
        """Each ends with a line feed, and that is the only line ending."""
        rest = b""
        for chunk in self._chunks(size):
            chunk = chunk.replace(b"\0", b"")  # loggers pad with NUL after a power cut
            if end := chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -2) + 1:
                yield self._tidy(b"".join([rest, memoryview(chunk)[:end]]))
                rest = b""
            rest += chunk[end:]
            if len(rest) > LONGEST_LINE:
                raise FddError(f"{self.name} has a line longer than the limit of {LONGEST_LINE // 10**6} MB.")
        if rest := rest.rstrip(b"\x1a"):
            yield self._tidy(rest + b"\n")

    def _chunks(self, size: int) -> Iterator[bytes]:
        """In UTF-8 if the encoding is known, else as they are."""
        decoder = codecs.getincrementaldecoder(self.encoding)() if self.encoding else None
        total = 0
        with opened(self._path) as file, progress.task(f"Reading {self.name}") as task:
            stored = max(os.fstat(file.fileno()).st_size, 1)
            while chunk := file.read(size):
                task.share = min(os.lseek(file.fileno(), 0, os.SEEK_CUR) / stored, 1)  # as packed, if it is
                refuse_too_large(self.name, total := total + len(chunk))
                try:
                    yield decoder.decode(chunk).encode() if decoder else chunk
                except UnicodeError:
                    raise NeedsOption(
                        f"{self.name} is not {self.encoding} text. "
                        "Save it as UTF-8, or give the source's option 'encoding', such as cp1252.",
                        "encoding",
                    ) from None

    def _tidy(self, block: bytes) -> bytes:
        if not block.isascii():
            block = (block if self.encoding else self._in_utf8(block)).replace(codecs.BOM_UTF8, b"")
        if b"\r" not in block:
            return block
        unix = block.replace(b"\r\n", b"\n")
        return re.sub(rb"\r{1,2}\n|\r", b"\n", block) if b"\r" in unix else unix

    def _in_utf8(self, block: bytes) -> bytes:
        text = block.decode(errors="replace")
        spoilt = text.count("\ufffd") - block.count("\ufffd".encode())
        # Other encodings form a character of UTF-8 by chance, but not most of the time.
        if not spoilt or len(text) - len(text.encode("ascii", "ignore")) > 3 * spoilt:
            return text.encode()
        self.code_pages = self.code_pages or likely_code_pages(block, self._expected)
        if not self.code_pages or len(re.findall(rb"[\1-\x08\x0e-\x19]", block[:10_000])) > 20:
            raise FddError(f"{self.name} is not text, nor an xlsx workbook or a Parquet file.")
        return block.decode(self.code_pages[0], "replace").encode()
