"""Say what a command line that cannot be parsed probably meant: `--set beta=0.4` for `--beta 0.4`."""

import argparse
import difflib
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from typing import NamedTuple, NoReturn

from branchfate import loading
from branchfate.analysis.varying.variation import known_name
from branchfate.errors import ModelError
from branchfate.gallery import catalogue
from branchfate.io.options import Options
from branchfate.models import Model

# What Python, or habit, calls some options.
_OTHER_NAMES = {
    "founders": "--initial",
    "parameters": "--set",
    "param": "--set",
    "grid": "--vary",
    "range": "--vary",
    "k": "--dispersion",
}
_LISTS = {"--times", "--generations", "--quantiles", "--generation-time", "--fertility-rows"}
_PAIRS = {"--set", "--initial", "--background", "--vary"}
# These take a list, or pairs.
_BY_TYPE = {"--dispersion", "--breeding", "--law", "--observed", "--method"}
_NUMBER = re.compile(r"[-+]?\.?[0-9]|inf\b")
_TWO_VALUES = re.compile(r"(--vary [^\s=,]+=[^\s,]+),(?=[^\s,]+(?:$|\s))")
# How like an option's name a word must be, from 0 to 1, to count as its misspelling.
_TYPO_LIKENESS = 0.75


class UsageError(Exception):
    """argparse has refused the command line."""


class Parser(argparse.ArgumentParser):
    """Raises its errors, so that a better one can take their place."""

    def error(self, message: str) -> NoReturn:
        raise UsageError(message)


class _Phrase(NamedTuple):
    """An option and the words up to the next one. The first phrase has no option."""

    option: str
    words: list[str]


def advice(parser: argparse.ArgumentParser, words: Sequence[str]) -> str:
    """For the words after a command's name: each slip with its right form, or "" if none is recognized."""
    phrases = _phrases(words)
    model = _taken_model(phrases)
    options = parser._option_string_actions
    text = "; ".join(text for phrase in phrases for text in _corrections(phrase, options, model))
    # A threshold takes the ends of a range, where a sweep takes a list.
    return _TWO_VALUES.sub(r"\1:", text) if "--target" in options else text


def _phrases(words: Sequence[str]) -> list[_Phrase]:
    phrases = [_Phrase("", [])]
    for word in words:
        if word.startswith("-") and len(word) > 1 and not _NUMBER.match(word):
            option, equals, value = word.partition("=")
            phrases.append(_Phrase(option, [value] * bool(equals)))
        else:
            phrases[-1].words.append(word)
    return phrases


def _taken_model(phrases: Sequence[_Phrase]) -> Model | None:
    """Take the word that names the model out of the phrases. It is read only to learn its names."""
    for option, words in phrases:
        for position in range(bool(option), len(words)):
            word = words[position]
            if word == "-" or os.path.exists(word) or catalogue.find(word) or not (option or "=" in word):
                return _model_if_any(words.pop(position))
    return None


def _model_if_any(name: str) -> Model | None:
    if not (os.path.isfile(name) or catalogue.find(name)):
        return None
    try:
        return loading.read(name, Options()).model
    except (ModelError, ImportError, OSError):
        return None


def _corrections(phrase: _Phrase, options: dict[str, argparse.Action], model: Model | None) -> Iterator[str]:
    option, words = phrase
    action = options.get(option)
    if option and action is None:
        if meant := _option_meant(option.lstrip("-"), words, options, model):
            yield f"there is no option {option}. Write {meant}"
    elif action is not None and action.nargs != 0:
        if meant := _value_meant(option, action.option_strings[0], words):
            yield f"cannot read {shlex.join([option, *words])}. Write {meant}"
    else:
        for name, _, value in (word.partition("=") for word in words if "=" in word):
            if meant := _option_meant(name, [value], options, model):
                yield f"{name}={value} needs an option before it. Write {meant}"


def _option_meant(
    name: str, words: list[str], options: dict[str, argparse.Action], model: Model | None
) -> str:
    value = _listed(words)
    if model is not None and value:
        if known_name(model, name) in model.parameters:
            return _setting(name, value, options)
        if name in map(str, model.types) and "--initial" in options:
            return _written("--initial", f"{name}={value}")
    spelled = "--" + name.lower().replace("_", "-")
    alike = [
        *(option for option in [spelled, _OTHER_NAMES.get(name.lower(), spelled)] if option in options),
        *(option for option in options if len(name) > 2 and option.startswith(spelled)),
        *difflib.get_close_matches(spelled, options, n=1, cutoff=_TYPO_LIKENESS),
    ]
    if alike:
        return _value_meant(alike[0], alike[0], words) or shlex.join([alike[0], *words])
    if model is not None and (near := difflib.get_close_matches(name, list(model.parameters), n=1)):
        return _setting(near[0], value or "VALUE", options)
    is_possible = model is None and name.isidentifier() and _NUMBER.match(value)
    return _setting(name, value, options) if is_possible else ""


def _setting(name: str, value: str, options: dict[str, argparse.Action]) -> str:
    is_varied = "--vary" in options and any(mark in value for mark in ":,")
    return _written("--vary" if is_varied else "--set", f"{name}={value}")


def _value_meant(option: str, main_name: str, words: list[str]) -> str:
    """The right form of an option that came with several words, or with one that looks like an option."""
    if len(words) == 1 and words[0].startswith("-") and re.search("[:,e]", words[0]):
        return f"{option}={shlex.quote(words[0])}"
    if len(words) < 2:
        return ""
    if main_name in _PAIRS or (main_name in _BY_TYPE and "=" in "".join(words)):
        return " ".join(_written(option, pair) for pair in _pairs(words))
    return _written(option, _listed(words)) if main_name in _LISTS | _BY_TYPE else ""


def _pairs(words: list[str]) -> Iterator[str]:
    """From "beta 0.4", "beta = 0.4", "beta=0.4 gamma=0.2" or "beta=0.1 0.2"."""
    name, values = "", list[str]()
    for word in (piece for given in words for piece in given.split("=") if piece):
        if name and values and not _NUMBER.match(word):
            yield f"{name}={_listed(values)}"
            name, values = "", []
        if name:
            values.append(word)
        else:
            name = word
    yield f"{name}={_listed(values) or 'VALUE'}"


def _listed(words: Sequence[str]) -> str:
    return ",".join(filter(None, (word.strip(",") for word in words)))


def _written(option: str, value: str) -> str:
    return f"{option}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"
