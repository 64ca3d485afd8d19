"""Bytes to text, for files that do not say how they were saved."""

import codecs
import re
import unicodedata

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# In order of preference, where two give equally likely words.
CODE_PAGES = {
    "cp1252": "Western European",
    "cp1256": "Arabic",
    "cp1251": "Cyrillic",
    "cp1250": "Central European",
    "mac_roman": "Macintosh",
    "cp850": "DOS",
}
_USUAL_SIGNS = "–—’‘“”«»°€£×²³·…\xa0،؛؟"
_RARE_LETTERS = "ƒµªºÐðÞþ"


def evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > max(10 * min(even, odd), min(len(content), 2000) // 10):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def likely_code_page(content: bytes) -> str | None:
    """The one that makes the most words of one alphabet and a usual mix of cases, if any does well."""
    words = list(dict.fromkeys(re.findall(rb"[A-Za-z\x80-\xff]+", content[:5_000_000])))
    words = [word for word in words if not word.isascii()][:2000]
    if (
        any(_is_utf8(word) and len(word) > 3 for word in words[:50])
        and sum(map(_is_utf8, words)) > len(words) / 2
    ):
        return None  # damaged UTF-8, which a code page would garble throughout
    scores = {
        page: sum(_is_word(word.decode(page, "replace")) for word in words) for page in CODE_PAGES
    }
    best = max(scores, key=lambda page: scores[page])
    return best if scores[best] >= 0.6 * len(words) else None


def _is_utf8(word: bytes) -> bool:
    return "\ufffd" not in word.decode(errors="replace")


def _is_word(text: str) -> bool:
    for part in filter(None, re.split(f"[{_USUAL_SIGNS}]", text)):
        letters = "".join(letter for letter in part if not unicodedata.combining(letter))
        scripts = {unicodedata.name(letter, "?").split()[0] for letter in letters}
        if not letters.isalpha() or len(scripts) > 1 or set(letters) & set(_RARE_LETTERS):
            return False
        if scripts == {"LATIN"} and len(part) > 1 and not re.search("[A-Za-z]", part):
            return False
        if part[1:] not in (part[1:].lower(), part[1:].upper()) or (
            part[0].islower() and part != part.lower()
        ):
            return False
    return not re.search("[A-Za-z][“”‘«»°€£×²³·…][a-z]", text)
