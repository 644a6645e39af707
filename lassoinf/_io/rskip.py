"""Passing over the objects of an R workspace that rdata's parser does not know.

Plots and fitted models hold compiled code, raw bytes and references to packages. R's format
gives no lengths, so each must be walked to reach the tables behind it.
"""

from typing import Any

from rdata.parser._xdr import ParserXDR

# R's codes, from the section on serialization formats in "R Internals".
_LIST, _CALL, _BYTECODE, _WEAK_REFERENCE, _RAW = 2, 6, 21, 23, 24
_LIST_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES, _REPEAT, _FIRST_USE = 239, 240, 243, 244
_PERSISTENT, _PACKAGE, _BASE_NAMESPACE, _UNBOUND, _NULL = 247, 248, 250, 252, 254
_NAMESPACE, _HAS_ATTRIBUTES = 249, 1 << 9


class SkippingParser(ParserXDR):
    """Reads each such object as NULL."""

    _ahead: int | None = None

    def parse_int(self) -> int:
        value, self._ahead = self._ahead, None
        return super().parse_int() if value is None else value

    def parse_R_object(self, reference_list: Any = None, *_: Any, **__: Any) -> Any:
        known = [] if reference_list is None else reference_list
        flags = self.parse_int()
        kind = flags & 255
        if kind == _RAW:
            self.parse_string(self.parse_int())
        elif kind == _BYTECODE:
            self.parse_int()
            self._bytecode(known)
        elif kind == _WEAK_REFERENCE:
            known.append(None)
        elif kind not in (_BASE_NAMESPACE, _UNBOUND):
            self._ahead = _NAMESPACE if kind in (_PERSISTENT, _PACKAGE) else flags
            return super().parse_R_object(known)
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(known)
        self._ahead = _NULL
        return super().parse_R_object(known)

    def _bytecode(self, known: list[Any]) -> None:
        self.parse_R_object(known)
        for _ in range(self.parse_int()):
            if (kind := self.parse_int()) == _BYTECODE:
                self._bytecode(known)
            else:
                self._constant(kind, known)

    def _constant(self, kind: int, known: list[Any]) -> None:
        while kind in (_LIST, _CALL, _LIST_WITH_ATTRIBUTES, _CALL_WITH_ATTRIBUTES, _FIRST_USE):
            if kind == _FIRST_USE:
                kind = (self.parse_int(), self.parse_int())[1]
            for _ in range(1 if kind in (_LIST, _CALL) else 2):  # any attributes, and the tag
                self.parse_R_object(known)
            self._constant(self.parse_int(), known)
            kind = self.parse_int()
        if kind == _REPEAT:
            self.parse_int()
        else:
            self.parse_R_object(known)
