"""From bytes to text: the one place that knows about encodings and line ends."""

import codecs
import re

from branchfate._places import quoted
from branchfate.errors import ModelError
from branchfate.io.notes import note

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950)]
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060\u00ad"
# In Western text, accented letters come one or two at a time, and no such sign stands inside a word.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\W\d][¡-¬¯-³¶¸-¹»-¿][^\W\d]|[¡-¬¯-´¶-¿][À-ÿ]|[ƒ„†‡ˆ‹˜™›¤¦¨¬¯¸]")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_STRAY_RUN = re.compile("[\udc80-\udcff][^\x00-\x7f]|[^\x00-\x7f][\udc80-\udcff]")
# How much of a file the guess of its encoding looks at.
_SAMPLE_BYTES, _UTF16_SAMPLE_BYTES = 2**20, 4096


def decode(data: bytes, encoding: str | None, name: str) -> str:
    """The text, with every line ending in a line feed. Warns if it has to guess a code page."""
    marked = next((known for mark, known in _MARKS.items() if data.startswith(mark)), None)
    if encoding is not None:
        text = _decoded(data, encoding)
    elif stated := marked or _unmarked_utf16(data):
        text = _decoded(data, stated)
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = _guessed(data, name)
    # Old DOS programs end a file with Ctrl-Z, and some writers pad it with zeros.
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise ModelError(
            f"this is not text, for line {line} holds a zero byte; nor is it an .xlsx, .npy, .npz, .mat "
            "or R file. Save it as one of these."
        )
    if "```" in text:
        # The fence around text that was copied from a web page.
        text = re.sub(r"^```\w*(?=\r?$)", "", text, flags=re.MULTILINE)
    if not text.isascii():
        for character in _INVISIBLE:
            text = text.replace(character, "")
    # CR CR LF comes from converting the line ends twice.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ModelError(
            f"line {line} is not valid {encoding}. Save it as UTF-8, or name its encoding with --encoding."
        ) from None
    except (LookupError, TypeError, ValueError):
        raise ModelError(f"{quoted(encoding)} is not a known encoding; try utf-8, utf-16 or cp1252") from None


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and separators have a zero as their high byte."""
    start = data[:_UTF16_SAMPLE_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if len(data) % 2 or abs(even - odd) * 8 <= len(start):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _guessed(data: bytes, name: str) -> str:
    if b"\x00" in data.rstrip(b"\x00"):
        return data.decode("latin-1")
    mostly = data.decode(errors="surrogateescape")
    beyond_ascii = len(mostly) - len(mostly.encode("ascii", "ignore"))
    if not _STRAY_RUN.search(mostly) and 2 * len(_STRAY_BYTE.findall(mostly)) <= beyond_ascii:
        # UTF-8 that an older program has edited. Read as one code page, a label would get two spellings.
        note(name, "it is UTF-8 but for a few bytes, which were read as cp1252.")
        return _STRAY_BYTE.sub(
            lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", "replace"), mostly
        )
    # Only labels hold such bytes, and the numbers around them would drown the evidence.
    first = max(0, len(data) - len(data.lstrip(bytes(range(128)))) - 100)
    words = re.findall(rb"[^\x00-\x3f]+", data[first : first + _SAMPLE_BYTES])
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
    western = sample.decode("cp1252", "replace")
    encoding = "cp1252"
    if "\ufffd" in western or _NOT_WESTERN.search(western):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=[*_CODE_PAGES, "gbk"], preemptive_behaviour=False).best()
        encoding = best.encoding if best else encoding
    text = _decoded(data, encoding)
    example = quoted(sample.split()[0].decode(encoding, "replace"))
    note(
        name,
        f"it is not UTF-8, so it was read as {encoding}. If {example} looks wrong, name its encoding with "
        "--encoding (encoding=).",
    )
    return text
