"""From bytes as people save them to clean lines of text."""

import codecs
import io
import logging
import re
from collections.abc import Iterator

from wsp.model.errors import InputError, quote

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BINARY = dict.fromkeys(_WORKBOOKS, "a workbook or archive") | {b"\x1f\x8b": "compressed"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_COMMENT = re.compile(r"(?:^|\s)(?:#|//|%).*")


def is_workbook(content: bytes) -> bool:
    return content.startswith(_WORKBOOKS)


def decode(content: bytes, encoding: str | None = None) -> str:
    """The text, with newlines as "\\n". A legacy code page is accepted only where no other is plausible."""
    text = _decode_unicode(content, encoding)
    if text is not None:
        return _tidy(text)
    readings = {name: _try(content, name) for name in ("cp1252", "gb18030")}
    western, chinese = readings["cp1252"], readings["gb18030"]
    plausible = [each for each, test in ((western, _looks_western), (chinese, _looks_chinese)) if each and test(each)]
    if len(plausible) == 1:
        taken_for = "Windows-1252" if plausible[0] is western else "GBK"
        logging.getLogger("wsp").warning("Reading a file as %s; if its names look wrong, give --encoding.", taken_for)
        return _tidy(plausible[0])
    line = next(number for number, row in enumerate(content.splitlines(), 1) if not row.isascii())
    raise InputError(
        "the file is not UTF-8 and its encoding is unclear; name it, as in --encoding cp1252 or --encoding gbk",
        line=line,
    )


def decode_loosely(content: bytes, encoding: str | None = None) -> str:
    """As `decode`, for text in which only the ASCII matters."""
    text = _decode_unicode(content, encoding)
    return _tidy(content.decode("latin-1") if text is None else text)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(io.StringIO(text), 1):
        if stripped := line.strip():
            yield number, stripped


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines without blanks and comments."""
    for number, line in numbered_lines(text):
        if line := without_comment(line):
            yield number, line


def without_comment(line: str) -> str:
    return _COMMENT.sub("", line).rstrip() if "#" in line or "/" in line or "%" in line else line


def whole_number(word: str, what: str) -> int:
    if not (word.isascii() and word.isdigit()):
        raise InputError(f"{what} must be a whole number, not {quote(word)}")
    if len(word) > 18:
        raise InputError(f"{what} is far over any limit: {quote(word)}")
    return int(word)


def _decode_unicode(content: bytes, encoding: str | None) -> str | None:
    for start, what in _BINARY.items():
        if content.startswith(start):
            raise InputError(f"the file is {what}; save or unpack it as CSV or text", line=1)
    chosen = next((name for mark, name in _MARKS if content.startswith(mark)), encoding)
    if chosen is None and b"\0" in content[:4096]:
        even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
        if max(even, odd) * 8 < len(content[:4096]):
            raise InputError("the file holds NUL bytes, so it is not text", line=_line_at(content, content.index(0)))
        chosen = "utf-16-be" if even > odd else "utf-16-le"
    if chosen is None:
        return _try(content, "utf-8")
    try:
        return content.decode(chosen)
    except UnicodeError as error:
        line = _line_at(content, getattr(error, "start", 0))
        raise InputError(
            f"the file is not valid {chosen}: it is damaged, or needs another --encoding", line=line
        ) from None
    except LookupError:
        raise InputError(f"unknown encoding {quote(chosen)}") from None


def _line_at(content: bytes, offset: int) -> int:
    return content.count(b"\n", 0, offset) + 1


def _try(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        return None


def _tidy(text: str) -> str:
    text = re.sub(r"\r\r?\n?" if "\r\r\n" in text else r"\r\n?", "\n", text) if "\r" in text else text
    return text if text.isascii() and "\x1a" not in text else text.translate(_INVISIBLE)


def _looks_western(text: str) -> bool:
    """Accents come one or two at a time, in words of ordinary shape."""
    if re.search(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽžŸ‘’“”–—…€£°§ªº«»·©®™\xa0]", text):
        return False
    return all(
        word.isascii() or len(word) == 1 or (re.search("[a-zA-Z]", word) and not re.search("[a-zß-ÿ][À-Þ]", word))
        for word in set(re.findall(r"[^\W\d_]+", text))
    )


def _looks_chinese(text: str) -> bool:
    """Most characters are common ones, and they do not sit inside Latin words."""
    characters = re.findall(r"[^\x00-\x7f]", text)
    common = len("".join(characters).encode("gb2312", "ignore")) // 2
    inside_words = len(re.findall(r"[a-zA-Z][^\x00-\x7f][a-z]", text))
    return 4 * common >= 3 * len(characters) and 4 * inside_words < len(characters)
