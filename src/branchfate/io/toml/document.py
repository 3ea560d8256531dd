"""TOML with line numbers, and with advice on the slips that people make in it."""

import json
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from branchfate._places import fault, quoted
from branchfate.io import limits
from branchfate.models.checks import suggestion

_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_KEY = rf"{_PART}(?:[ \t]*+\.[ \t]*+{_PART})*+"
_STATEMENT = re.compile(rf"[ \t]*+(?:\[[ \t]*+({_KEY})[ \t]*+\][ \t]*+(?:#|$)|({_KEY})[ \t]*+=)")
_DEEP_KEY = re.compile(
    rf"(?:^|[\[{{,])[ \t]*+(?:{_PART}[ \t]*+\.[ \t]*+){{{limits.KEY_DEPTH}}}", re.MULTILINE
)
_BARE_KEY = re.compile(r"^([ \t]*+)([^\s\"'=#.\[\]]++)(?=[ \t]*+=)", re.MULTILINE)
_ADVICE = (
    ("[“”‘’„]", 'Use straight quotes ("), not typographic ones.'),
    (r"""^[^"']*(?:->|→)""", 'Put the reaction in quotes, as in "E -> I" = "sigma".'),
    (r"=\s*[0-9]+,[0-9]+\s*(?:#|$)", "Write decimals with a point."),
    (r"""^[^"']*[=,\[]\s*\.[0-9]|=\s*\.[0-9]""", "Begin a number with a digit, as in 0.5."),
    (r"""=\s*"[^"]*\\""", "Write a path with forward slashes."),
    (r"""^[^=]*=\s*[^\s"'\[{]""", 'Put names and arithmetic in quotes, as in sigma = "1/5".'),
)


@dataclass(frozen=True)
class Section:
    """A table of the file, which knows where its keys are."""

    name: str
    entries: dict[str, Any]
    lines: dict[tuple[str, ...], int]
    path: tuple[str, ...] = ()

    def place(self, *keys: str) -> str:
        """The file and line of a key, or of the nearest table around it."""
        path = (*self.path, *keys)
        line = next(
            (self.lines[path[:end]] for end in range(len(path), 0, -1) if path[:end] in self.lines), None
        )
        return self.name if line is None else f"{self.name}, line {line}"

    def get(self, key: str, kind: type, wanted: str, default: Any = None) -> Any:
        """The value of `key`, which must be of this `kind`; `wanted` says so in the user's words."""
        if key in self.entries and type(self.entries[key]) is not kind:
            raise fault(self.place(key), f"{key} is {quoted(self.entries[key])}; it must be {wanted}")
        return self.entries.get(key, default)

    def choice(self, key: str, choices: Collection[str], default: str, advice: str = "") -> str:
        """The value of `key`, which must be one of the `choices`."""
        wanted = " or ".join(f'"{name}"' for name in choices)
        if (value := self.get(key, str, wanted, default)) not in choices:
            raise fault(self.place(key), f"{key} is {quoted(value)}; it must be {wanted}{advice}")
        return str(value)

    def section(self, key: str) -> "Section":
        return Section(self.name, self.get(key, dict, f"a table, [{key}]", {}), self.lines, (*self.path, key))

    def require_keys(self, allowed: Collection[str], required: Collection[str] = ()) -> None:
        where = f"in [{'.'.join(self.path)}]" if self.path else "at the top level"
        if (key := next((key for key in self.entries if key not in allowed), None)) is not None:
            raise fault(
                self.place(key),
                f"unknown key {quoted(key)} {where}.{suggestion(key, allowed)} "
                f"The allowed keys are {', '.join(allowed)}.",
            )
        if key := next((key for key in required if key not in self.entries), None):
            raise fault(self.place(), f"the key {key!r} is missing {where}; add it")


def parse(text: str, name: str) -> Section:
    """The whole file as a section."""
    limits.require_bytes("the model file", len(text), limits.MODEL_FILE_BYTES)
    too_deep = fault(name, f"its keys or lists are nested too deeply: the limit is {limits.KEY_DEPTH} levels")
    # tomllib takes quadratic time and memory over a long dotted key.
    if _DEEP_KEY.search(text):
        raise too_deep
    # Python refuses even to print a whole number of thousands of digits.
    if re.search("0[xob][0-9a-fA-F_]{1000}", text):
        raise fault(name, "it holds a number that is too large: the limit is 1.8e308")
    if not text.isascii():
        text = text.replace("\u00a0", " ")
        # TOML wants quotes around β, but nobody expects it to.
        text = _BARE_KEY.sub(_with_quotes, text)
    lines = text.split("\n")
    try:
        return Section(name, tomllib.loads(text), _key_lines(lines))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        message, _, position = str(error).partition(" (at ")
        number = int(found[1]) if (found := re.match(r"line (\d+)", position)) else None
        line = lines[number - 1].strip(" \t") if number else ""
        advice = next((advice for pattern, advice in _ADVICE if re.search(pattern, line[:1000])), "")
        if message.startswith(("Cannot overwrite", "Cannot declare")):
            advice = "This key appears twice. Keep one; for a repeated event, add its rates."
        shown = f" in {quoted(line)}" if line else ""
        raise fault(
            f"{name}, line {number}" if number else name,
            f"this is not valid TOML: {message:.200}{shown}. {advice}".strip(),
        ) from None


def _with_quotes(key: re.Match[str]) -> str:
    return f'{key[1]}"{key[2]}"' if key[2].isidentifier() and not key[2].isascii() else key[0]


def _key_lines(lines: list[str]) -> dict[tuple[str, ...], int]:
    found: dict[tuple[str, ...], int] = {}
    table: tuple[str, ...] = ()
    for number, line in enumerate(lines, start=1):
        if statement := _STATEMENT.match(line):
            path = tuple(map(_unquoted, re.findall(_PART, statement[1] or statement[2])))
            if statement[1]:
                table, path = path, ()
            for end in range(len(path) + 1):
                found.setdefault((*table, *path[:end]), number)
    return found


def _unquoted(part: str) -> str:
    if part[0] == '"' and "\\" in part:
        try:
            return str(json.loads(part))
        except ValueError:
            pass
    return part[1:-1] if part[0] in "\"'" else part
