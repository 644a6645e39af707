"""R's tokens, and the few Python spellings that statsmodels formulas use."""

import re
from typing import NamedTuple

from lassoinf._core.errors import LassoInfError

_LETTER = r"[A-Za-z_.]|[^\x00-\x7f\s‘’“”]"
_TOKEN = re.compile(
    rf"""
      (?P<space>\s+|\#[^\n]*)
    | (?P<number>0[xX][0-9a-fA-F]{{1,16}}L?|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?L?)
    | (?P<name>(?:{_LETTER})(?:{_LETTER}|[0-9])*)
    | (?P<quoted>`(?:[^`\\]|\\.)*`)
    | (?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    | (?P<symbol>%[/*]?%|%[A-Za-z]+%|\*\*|//|::|<-|[<>=!]=|&&|\|\||[-+*/^:<>=!&|~%$,()\[\]{{}}])
    """,
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r"\\(u[0-9a-fA-F]{4}|.)", re.DOTALL)
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", '"': '"', "'": "'", "`": "`"}

QUOTING = "Put a column name with spaces or symbols in backticks, as in `body mass`."


class Token(NamedTuple):
    kind: str  # a group of _TOKEN, or "end"
    text: str
    start: int

    @property
    def stop(self) -> int:
        return self.start + len(self.text)


def tokenize(source: str) -> list[Token]:
    """Split a formula into tokens, the last of which marks its end."""
    tokens, at = [], 0
    while at < len(source):
        match = _TOKEN.match(source, at)
        if match is None:
            if source[at] in "`\"'":
                raise syntax_error(source, at, "This quote is never closed.")
            raise syntax_error(source, at, f"{source[at]!r} has no meaning here. {QUOTING}")
        if match.lastgroup != "space":
            tokens.append(Token(str(match.lastgroup), match.group(), at))
        at = match.end()
    return [*tokens, Token("end", "", at)]


def unquote(text: str) -> str:
    """The content of a string or of a name in backticks."""

    def unescape(match: re.Match[str]) -> str:
        code = match[1]
        return chr(int(code[1:], 16)) if len(code) == 5 else _ESCAPED.get(code, match[0])

    return _ESCAPE.sub(unescape, text[1:-1])


def syntax_error(source: str, at: int, problem: str) -> LassoInfError:
    """An error that quotes the formula around character `at`."""
    near = " ".join(source[max(at - 25, 0) : at + 15].split())
    return LassoInfError(f"Cannot read the formula at character {at + 1}, near {near!r}. {problem}")
