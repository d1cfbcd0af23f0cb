"""The likeliest code page of a file that is not Unicode. It is a guess, of which the caller must warn.

charset-normalizer is asked only about other scripts than the Latin. A table has a few names among many numbers, and on so
little text it takes most Western names for Central European ones.
"""

import re

_WESTERN, _CHINESE = "cp1252", "gb18030"
_OTHER_SCRIPTS = [
    "big5",
    "cp932",
    "euc_kr",
    "cp1251",
    "cp1253",
]  # traditional Chinese, Japanese, Korean, Cyrillic, Greek
_ACCENTED = re.compile(rb"[\x80-\xff]+")
_INSIDE_A_WORD = re.compile(rb"(?<=[A-Za-z])[\x80-\xff]{1,2}(?=[a-z])")
_MOST_ACCENTS_IN_A_ROW = 2  # as in Conceição
_SAMPLE_LINES = 500  # enough to tell a script, and quick on a file of any size


def likeliest_code_page(data: bytes) -> str:
    if _is_common_chinese(data):
        return _CHINESE
    is_western = decodes(data, _WESTERN)
    if not (is_western and _has_scattered_accents(data)) and (other := _other_script(data)):
        return other
    return _CHINESE if not is_western and decodes(data, _CHINESE) else _WESTERN


def decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _is_common_chinese(data: bytes) -> bool:
    """Western text often decodes as GB18030 too, but inside its words, or into characters rarer than those of GB2312."""
    if _INSIDE_A_WORD.sub(b"", data).isascii() or not decodes(data, _CHINESE):
        return False
    text = data.decode(_CHINESE)
    return 2 * len(text.encode("gb2312", "ignore")) > len(data) + len(text)


def _has_scattered_accents(data: bytes) -> bool:
    """Whether most bytes beyond ASCII stand among plain letters. In other scripts they make up whole words."""
    runs = [len(run) for run in _ACCENTED.findall(data)]
    return 2 * sum(run for run in runs if run <= _MOST_ACCENTS_IN_A_ROW) >= sum(runs)


def _other_script(data: bytes) -> str | None:
    import charset_normalizer  # here, since few files need it

    lines = [line for line in data.splitlines() if not line.isascii()]
    matches = charset_normalizer.from_bytes(b"\n".join(lines[:_SAMPLE_LINES]), cp_isolation=_OTHER_SCRIPTS)
    return next((match.encoding for match in matches if decodes(data, match.encoding)), None)
