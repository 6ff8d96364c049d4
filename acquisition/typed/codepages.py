"""Tells which encoding a file has, and admits it when the bytes do not say."""

import codecs
import locale
import re

UNSURE = "\ufffd"  # stands for each byte of a code page that could not be told
_STRAY = "vigilbench-stray-byte"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LATIN = "À-ÖØ-öø-ÿŠšŽžŒœŸ"
_SIGNS = "€…‘’“”„•–—™\xa0¡£§©«®°±²³´µ·ºª»¼½¾¿×÷‰"
_NOT_WESTERN = re.compile(
    rf"[^\0-\x7f{_LATIN}{_SIGNS}]|[{_LATIN}]{{4}}|[{_SIGNS}]{{4}}"
    rf"|[a-z][³¿£¼¾][a-z{_LATIN}]"  # letters in the Central European page
    rf"|[ðþýÐÞÝ]|[ìòù][a-z]|(?<![a-zA-Z{_LATIN}])[èÈ](?!re|ve|me)[a-z]"  # Turkish or Czech ones
    r"|[øØ][a-z]*[áíìèšž]|[áíìèšž][a-z]*ø"
    rf"|(?<![A-Za-z{_LATIN}])(?![àéèåöøÀÉÈØ](?![{_LATIN}]))[{_LATIN}]++(?![A-Za-z])"
)
_CYRILLIC = "А-яЁёІіЇїЄєҐґЎў"
_NOT_CYRILLIC = re.compile(
    rf"[^\0-\x7f{_CYRILLIC}…‘’“”„–—№«»°\xa0]|[A-Za-z][{_CYRILLIC}№]|[{_CYRILLIC}][A-Za-z]"
    rf"|[а-я][А-Я]+[а-я]+[А-Я]|[А-Я]{{2}}[а-я]+[А-Я]|[{_CYRILLIC}][«»°№][{_CYRILLIC}]"
)
_KANA = re.compile("[ぁ-ヺ]")
_HALF_WIDTH = re.compile("[\uff61-\uff9f]")
_ENOUGH_LETTERS = 120  # for letter frequencies to mean something


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    """For a stray letter, or a comment far into a file that began as plain ASCII."""
    assert isinstance(error, UnicodeDecodeError)
    line = error.object[error.start : error.start + 2000].splitlines()[0]
    if re.match(rb"[\x80-\xff]{2}", line) and not re.match(rb".[\xc2-\xef][\x80-\xbf]", line):
        page = _code_page(error.object[max(0, error.start - 1) : error.start] + line)
        return line.decode(page, "replace"), error.start + len(line)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY, _as_code_page)


def detect(head: bytes) -> tuple[str, str]:
    """The `encoding` and `errors` with which to decode a file that begins so."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, _STRAY if encoding == "utf-8-sig" else "replace"
    even, odd = head[:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le", "replace"
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(head)
    if not re.search("[\udc80-\udcff]", text) or _is_utf8_with_strays(text):
        return "utf-8", _STRAY
    lines = b"\n".join(line for line in head.splitlines() if not line.isascii())
    return _code_page(lines[:20_000]), "replace"


def _is_utf8_with_strays(text: str) -> bool:
    """As after an edit in an old editor. In a code page, bad bytes come in runs."""
    has_utf8 = re.search("[^\0-\x7f\udc80-\udcff]", text)
    in_runs = re.search("[\udc80-\udcff]{2}|[\udc80-\udc9f]", text)
    return bool(has_utf8) and not in_runs


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return codecs.getincrementaldecoder(encoding)().decode(data)
    except UnicodeError:
        return None


def _code_page(data: bytes) -> str:
    """With too little to go on this is ASCII, so that every other byte becomes UNSURE."""
    if (text := _decoded(data, "cp1252")) and not _NOT_WESTERN.search(text):
        return "cp1252"
    if (text := _decoded(data, "cp932")) and _KANA.search(text) and not _HALF_WIDTH.search(text):
        return "cp932"
    if (text := _decoded(data, "cp1251")) and not _NOT_CYRILLIC.search(text) and _reads(text):
        return "cp1251"
    own = locale.getencoding().lower()  # on Windows, the page in which Excel saves here
    if own.startswith("cp") and own not in ("cp1251", "cp1252", "cp65001") and _decoded(data, own):
        return own
    if sum(byte > 127 for byte in data) >= _ENOUGH_LETTERS:
        from charset_normalizer import from_bytes

        pages = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "gbk", "cp932", "cp949", "cp950"]
        best = from_bytes(data, cp_isolation=pages).best()
        if best and best.coherence >= 0.4:
            return best.encoding
    return "ascii"


def _reads(cyrillic: str) -> bool:
    """Greek and Hebrew bytes also decode to Cyrillic letters, but not to words one could say."""
    return not re.search("(?<![А-я])[ъыь]|[аеиоуыэюя][ъыь]|[бвгджзклмнпрстфхцчшщ]й", cyrillic)
