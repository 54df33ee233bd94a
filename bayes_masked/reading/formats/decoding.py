"""A text file's encoding: the one it marks, or else the one code page that fits."""

import codecs
import re

from ...errors import DataError
from ...wording import worded
from ..options import spelled
from .table import Table, shown

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]


def as_utf8(content: bytes, encoding: str | None, table: Table) -> bytes:
    """The file's text in UTF-8, without a byte-order mark."""
    if encoding is None and (encoding := _marked_encoding(content)):
        table.notes.append(f"The file is in {encoding.upper()}.")
    if encoding is None:
        if _decodes(content, "utf-8"):
            return content.removeprefix(codecs.BOM_UTF8)
        encoding = _code_page(content, table)
    try:
        return content.decode(encoding).encode().removeprefix(codecs.BOM_UTF8)
    except LookupError:
        raise DataError(f"{spelled('encoding', encoding)} is not a known encoding. Try utf-8 or cp1252.") from None
    except ValueError as error:
        raise DataError(f"The file is not in {encoding}: {error}. Give its {spelled('encoding')}.") from None


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    sample = content[:4000].rstrip(b"\x00")
    if sample.count(0) > len(sample) / 4:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    return None


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        return content.isascii() or bool(content.decode(encoding))
    except UnicodeDecodeError:
        return False


def _code_page(content: bytes, table: Table) -> str:
    """Nothing in a file says which code page it is in, so the choice is shown with what it gives."""
    if re.search(rb"[\x00-\x08]", content[:4000]):
        raise DataError("The file is not text, a workbook or Parquet. Save the table as CSV or xlsx.")
    text = content.decode(errors="replace")
    lines = [line for line in content.splitlines() if not line.isascii()][:500]
    mostly_utf8 = 2 * text.count("\ufffd") <= len(text) - len(text.encode("ascii", "ignore"))
    if mostly_utf8 and (re.search("[\u00c0-\u00ff]", text) or any(_decodes(line, "utf-8") for line in lines)):
        line = text.partition("\ufffd")[0].count("\n") + 1
        raise DataError(
            f"Line {line} is not UTF-8, although other text in the file is. "
            f"Retype its accented letters, or give the file's {spelled('encoding')}."
        )
    cells = dict.fromkeys(cell for line in lines for cell in re.split(rb"[,;\t]", line) if not cell.isascii())
    fitting = [encoding for encoding in _likely_code_pages(b" ".join(cells)[:20_000]) if _decodes(content, encoding)]
    readings = [f"{encoding} gives {shown(next(iter(cells)).decode(encoding, 'replace'))}" for encoding in fitting]
    if len(fitting) != 1:
        raise DataError(
            f"The file is not UTF-8, and its code page is not clear{': ' if readings else ''}{', '.join(readings)}. "
            f"Give its {spelled('encoding')}."
        )
    table.notes.append(
        worded("The file is not UTF-8; {}. If that looks wrong, give its {}.", readings[0], spelled("encoding"))
    )
    return fitting[0]


def _likely_code_pages(sample: bytes) -> list[str]:
    """A few names are too little for a statistical guess, so two common scripts are known by their shape first."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    # Western text has lone accented letters and signs among plain ones.
    if all(len(run) < 3 for run in runs) and not re.search(
        rb"[\x81-\x9f][\x80-\xff]|(?<!\w)[\xb0-\xff]{2}(?!\w)", sample
    ):
        # Polish letters would be signs in the middle of a word.
        is_central = re.search(rb"[\xa3\xa5\xaf\xb3\xb9\xbf][A-Za-z]", sample) or not _decodes(sample, "cp1252")
        return ["cp1250" if is_central else "cp1252"]
    # Cyrillic words are in small letters, perhaps after a capital.
    if all(re.fullmatch(rb"[\xc0-\xdf\xa8]?[\xe0-\xff\xb8]*", run) for run in runs):
        return ["cp1251"]
    from charset_normalizer import from_bytes

    guesses = list(from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=1))
    clear = [guess for guess in guesses if guess.coherence > 0.3 and guess.chaos < 0.1]
    return [guess.encoding for guess in (clear if len(clear) == 1 else guesses)]
