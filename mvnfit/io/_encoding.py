"""From bytes to text."""

import re
import unicodedata

from mvnfit._core.audience import option
from mvnfit._input.optional import require
from mvnfit.exceptions import FileError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = {rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32", rb"\xff\xfe|\xfe\xff": "utf-16"}
_CODE_PAGES = [*(f"cp{page}" for page in (*range(1250, 1257), 932)), "euc_kr", "gb2312", "big5"]
# The supersets accept almost any bytes, so they serve for decoding but not for detection.
_SUPERSETS = {"euc_kr": "cp949", "gb2312": "gb18030"}
_INVISIBLE = "".join(map(chr, [*range(9), *range(14, 32), 0x200B, 0x200E, 0x200F, 0xFEFF]))
_FULL_WIDTH = {ord(c) + 0xFEE0: c for c in "0123456789.+-%"}
_UNDECODED = re.compile("[\udc80-\udcff]")


def tidy(text: str) -> str:
    """Drop what cannot be seen, and give one spelling to what looks the same."""
    if any(character in text for character in _INVISIBLE):  # far faster than the search
        text = re.sub(rf"\x1b\[[0-9;]*m|[{_INVISIBLE}]", "", text)
    if text.isascii():
        return text
    text = re.sub("[\uff05-\uff19]", lambda found: found[0].translate(_FULL_WIDTH), text)
    return unicodedata.normalize("NFC", text)


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note unless it is UTF-8 or the encoding was given."""
    chosen = encoding or _marked_encoding(content)
    if chosen:
        try:
            text = content.decode(chosen)
        except UnicodeError as error:
            message = f"The file is not {chosen} text ({error}). Pass {option('encoding')}."
            raise FileError(message) from None
        return tidy(text), [] if encoding else [f"Read the text as {chosen.upper()}."]

    head = content[:4096]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise FileError("The file is not text. Save it as CSV or xlsx.")
    try:
        return tidy(content.decode()), []
    except UnicodeDecodeError:
        text, guess = _decode_legacy(content)
    advice = f"If names look wrong, pass {option('encoding')}."
    return tidy(text), [f"The file is not UTF-8; read it as {guess}. {advice}"]


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if re.match(mark, content):
            return encoding
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(content: bytes) -> tuple[str, str]:
    # Detection goes by letter frequencies, which the rows of digits would drown.
    words = b" ".join(w for w in re.split(rb"[\s,;0-9]+", content[: 10**6]) if not w.isascii())
    as_utf8 = words.decode(errors="surrogateescape")
    stray = len(_UNDECODED.findall(as_utf8))
    if sum(not letter.isascii() for letter in as_utf8) >= 2 * stray:
        text = _UNDECODED.sub(
            lambda found: bytes([ord(found[0]) - 0xDC00]).decode("cp1252", "replace"),
            content.decode(errors="surrogateescape"),
        )
        return text, "UTF-8 mixed with cp1252"

    encoding = "cp1252"
    # A few accents are too little to detect from; other scripts give runs of high bytes.
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", words):
        detector = require("charset_normalizer", "Reading text that is not UTF-8")
        best = detector.from_bytes(words, cp_isolation=_CODE_PAGES).best()
        encoding = _SUPERSETS.get(best.encoding, best.encoding) if best else encoding
    try:
        return content.decode(encoding), encoding
    except UnicodeDecodeError:
        return content.decode("latin-1"), "latin-1"
