"""The order of text in R's en_US locale, without asking the machine's own locale."""

import unicodedata

# Spaces and punctuation sort before digits, and digits before letters.
_SYMBOLS = "\t\n\r _-‐–—,;:!¡?¿.·'‘’\"“”«»()[]{}§¶@*/\\&#%‰†•`^°©®+±÷×<=>¬|~−∞≈≤≥¢$£¥€"
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"
# Letters that sort as variants of plain ones although Unicode does not decompose them.
_VARIANTS = str.maketrans(
    {
        "æ": "a\u036fe",
        "œ": "o\u036fe",
        "ß": "s\u036fs",
        "ø": "o\u0338",
        "ł": "l\u0335",
        "đ": "d\u0335",
        "ð": "d\u036f",
        "ħ": "h\u0335",
        "ς": "σ",
    }
)


def sort_key(text: str) -> tuple[object, ...]:
    """Compare letters first, then accents, then case, with lower case before upper."""
    letters: list[tuple[int, int]] = []
    accents: list[int] = []
    cases: list[bool] = []
    for original in text:
        lower = original.lower()
        # The Cyrillic short i is a letter of its own, not an accented one.
        parts = lower if lower == "й" else unicodedata.normalize("NFKD", lower)
        for char in parts.translate(_VARIANTS):
            if unicodedata.combining(char):
                accents.append(_ACCENTS.find(char) + 1 or ord(char))
            else:
                letters.append(_weight(char))
                accents.append(0)
                cases.append(lower != original)
    return letters, accents, cases, text


def _weight(char: str) -> tuple[int, int]:
    if char in _SYMBOLS:
        return _SYMBOLS.index(char), 0
    if char.isalnum():
        return len(_SYMBOLS), ord(char)
    return _SYMBOLS.index("≥" if unicodedata.category(char)[0] == "S" else "•"), ord(char)
