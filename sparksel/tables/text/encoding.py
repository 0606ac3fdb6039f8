"""How a file's bytes become text."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from sparksel.core.errors import SparkselError
from sparksel.core.limits import MAX_LINE_BYTES

WINDOWS = "cp1252"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]|\xe2[\x80-\x84][\x80-\xbf]")
# What other code pages look like when they are read as Windows-1252.
_FOREIGN = re.compile(
    r"[^\x00-\x7f]{4,}|[^\x00-\x7f][@-~][^\x00-\x7f]{3}|(?<=[A-Za-z])[ŒŽŸ¡-¬¯±³¶¸-¿ƒ†‡ˆ‰‚„](?=[a-z])"
    r"|(?<!\w)[ƒ‚ˆ‰‹][\S]+"
)


class IsWindowsText(SparkselError):
    """What was taken for UTF-8 must be read again as Windows-1252."""


@dataclass(frozen=True)
class Encoding:
    name: str
    is_assumed: bool = False  # neither the file nor the user said so

    @classmethod
    def of(cls, head: bytes, given: str | None) -> Encoding:
        """The encoding `given`, or else the one that a file's first bytes suggest."""
        if given:
            try:
                b"text".decode(given, errors="ignore")  # refuses codecs that are not for text
                return cls(codecs.lookup(given).name)
            except LookupError:
                raise SparkselError(
                    f"There is no encoding {given!r}. Try utf-8 or cp1252."
                ) from None
        if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
            return cls(marked)
        even, odd = (head[start:400:2].count(0) for start in (0, 1))
        if max(even, odd) > len(head[:400]) / 4:
            return cls("utf-16-be" if even > odd else "utf-16-le")
        try:
            cls("utf-8", True).decode(head, is_whole=False)
        except IsWindowsText:
            return cls(WINDOWS, True)
        return cls("utf-8", True)

    @property
    def is_wide(self) -> bool:
        return self.name.startswith(("utf-16", "utf-32"))

    @property
    def notes(self) -> list[str]:
        note = (
            "The text is not Unicode, so it was read as Windows-1252. If letters look wrong, "
            "set --encoding."
        )
        return [note] if self == Encoding(WINDOWS, True) else []

    def decode(self, data: bytes, is_whole: bool = True) -> str:
        return self._decoded(codecs.getincrementaldecoder(self.name)(), data, is_whole).lstrip(
            "\ufeff"
        )

    def whole_lines(self, stream: IO[bytes], size: int) -> Iterator[str]:
        """The stream's text in pieces of about `size` bytes, each up to the end of a line."""
        decoder, rest, is_first = codecs.getincrementaldecoder(self.name)(), "", True
        while data := stream.read(size):
            text = rest + self._decoded(decoder, data, False)
            text, is_first = text.lstrip("\ufeff") if is_first else text, False
            end = 1 + max(text.rfind("\n"), text.rfind("\r", 0, -1))
            check_line_length(len(rest := text[end:]))
            if end:
                yield text[:end]
        if rest := rest + self._decoded(decoder, b"", True):
            yield rest

    def _decoded(self, decoder: codecs.IncrementalDecoder, data: bytes, is_last: bool) -> str:
        if self == Encoding(WINDOWS, True) and (found := _UTF8_LETTER.search(data)):
            raise SparkselError(
                f"The file mixes UTF-8, as in {_around(data, found.start())!r}, with another "
                "encoding. Save all of it as UTF-8, or name one with --encoding."
            )
        try:
            return decoder.decode(data, is_last)
        except UnicodeError as error:
            if self == Encoding("utf-8", True) and _could_be_windows(data):
                raise IsWindowsText from None
            start = getattr(error, "start", 0)
            raise SparkselError(
                f"The file is not {self.name}: it holds {_around(data, start)!r}. Name its "
                "encoding, such as --encoding cp1250 (Central Europe), cp1251 (Cyrillic), "
                "shift_jis, gbk or mac_roman."
            ) from None


def check_line_length(length: int) -> None:
    if length > MAX_LINE_BYTES:
        raise line_too_long()


def line_too_long() -> SparkselError:
    return SparkselError(
        f"A line of the file is longer than {MAX_LINE_BYTES // 2**20} MB, the limit. Check "
        "that it has one row on each line, or save it as Parquet."
    )


def _around(data: bytes, at: int) -> bytes:
    return data[max(at - 12, 0) : at + 12]


def _could_be_windows(data: bytes) -> bool:
    text = data.decode(WINDOWS, errors="replace")
    if re.search(r"[\x00-\x08\x0e-\x19\ufffd]", text):
        return False
    unusual = len(text) - len(text.encode("ascii", errors="ignore"))
    return 10 * sum(map(len, _FOREIGN.findall(text))) <= unusual


def lines_of(text: str) -> Iterator[str]:
    """Split text into lines where Spark would, keeping their line ends."""
    return io.StringIO(text, newline="")
