"""Which encoding a text file has."""

import codecs
import re
from collections.abc import Iterable

from pvedge.tables.names import NON_LATIN_WORDS

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"), (codecs.BOM_UTF8, "utf-8-sig"),
)  # fmt: skip
_CODE_PAGES = (
    "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874",
    "gb18030", "cp932", "cp949", "cp950", "cp850", "mac_roman",
)  # fmt: skip


def detect_encoding(head: bytes, expected: Iterable[str]) -> str:
    """Digits are the same in all code pages, so take the one in which the `expected` headers show."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if abs(even.count(0) - odd.count(0)) > len(even) / 2:
        return "utf-16-be" if even.count(0) > odd.count(0) else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        words = [word for text in expected for word in re.findall(r"\w+", text) if not word.isascii()]

        def found(encoding: str) -> tuple[int, int]:
            text = head.decode(encoding, "replace").casefold()
            return sum(word.casefold() in text for word in words), sum(w in text for w in NON_LATIN_WORDS)

        return max(_CODE_PAGES, key=found)
    return "utf-8"
