"""The keys beside a matrix that say how the number of offspring varies: law, dispersion and breeding."""

from collections.abc import Mapping

from branchfate._places import fault, located
from branchfate.errors import ModelError
from branchfate.io.alignment import keyed_by_type
from branchfate.io.options import Options
from branchfate.io.toml.document import Section
from branchfate.models import checks, matrices
from branchfate.models.matrix_laws import listed_laws, states_mean
from branchfate.parameters.formulas import Formula
from branchfate.parameters.law_text import LawText
from branchfate.process.group_laws import GroupLaws, LawLayout

LAW_KEYS = ("law", "dispersion", "breeding")

_DEFAULTS = {"law": '"poisson"', "dispersion": "inf for Poisson", "breeding": "1 if all breed"}
_CHECKS = {"dispersion": matrices.dispersions, "breeding": matrices.breeding_shares}


class LawKeys:
    """`formulas` and `layout` are as `MatrixFamily` takes them.

    An option replaces its key. `values` are those of the parameters.
    """

    def __init__(
        self,
        section: Section,
        options: Options,
        types: checks.Labels,
        size: int,
        values: Mapping[str, float],
    ) -> None:
        self._section, self._types, self._size, self._values = section, types, size, values
        self.formulas: dict[str, Formula] = {}
        self.layout: LawLayout | None = None
        chosen = {key: getattr(options, key) for key in LAW_KEYS}
        given = {key: keyed_by_type(value, types, size) for key, value in chosen.items() if value is not None}
        if "law" in section.entries and "dispersion" in section.entries:
            raise fault(
                section.place("dispersion"),
                "both a law and a dispersion are given. dispersion = k is short for "
                'law = "negative_binomial(k)", so keep only one of them.',
            )
        # A law and a dispersion say the same thing, so an option for either replaces both.
        replaced = {*given, *(("law", "dispersion") if given.keys() & {"law", "dispersion"} else ())}
        for key in (key for key in LAW_KEYS if key in section.entries):
            if key == "law":
                self._read_laws()
            else:
                self.formulas[key] = Formula.read(self._for_each_type(key), values)
            if key in replaced:
                self._drop(key)
        if "law" in given:
            laws = listed_laws(given["law"], given.get("dispersion"), size, types)
            if any(states_mean(law) and not law._amount_is_implied for law in laws):
                raise ModelError("the law has a mean of its own, but the matrix gives that; leave it out")
            fixed = GroupLaws.of(laws * (size // len(laws)), own_means=False)
            self.layout, self.formulas["law_numbers"] = fixed.layout, Formula(fixed.numbers[0])
        for key in given.keys() & _CHECKS.keys():
            self.formulas[key] = Formula(_CHECKS[key](given[key], size, types))

    def _read_laws(self) -> None:
        entries = self._for_each_type("law")
        read = {
            text: LawText.read(written, place, own_mean=False).resolved(self._values)
            for text, (written, place) in {repr(entry[0]): entry for entry in entries}.items()
        }
        each = [read[repr(written)] for written, _ in entries]
        laws = {text: law.first_at(self._values) for text, law in read.items()}
        self.layout = GroupLaws.of([laws[repr(written)] for written, _ in entries], False).layout
        numbers = ((number, law.place) for law in each for number in law.numbers)
        self.formulas["law_numbers"] = Formula.read(numbers, self._values)

    def _drop(self, key: str) -> None:
        """An option may replace a number in the file, but a parameter would then be left without effect."""
        if names := self.formulas.pop("law_numbers" if key == "law" else key).names:
            raise fault(
                self._section.place(key), f"{key} follows a parameter here; use --set {min(names)}=VALUE"
            )
        if key == "law":
            self.layout = None

    def _for_each_type(self, key: str) -> list[tuple[object, str]]:
        """From one entry, a list or a table by type: each type's entry, and its place."""
        place = f"{self._section.place(key)}, {key}"
        given = keyed_by_type(self._section.entries[key], self._types, self._size)
        with located(place):
            entries = matrices.by_type(key, given, self._size, self._types, _DEFAULTS[key])
        entries = entries if isinstance(entries, list) else [entries]
        if len(entries) not in {1, self._size}:
            raise fault(
                place, f"{key} has {len(entries)} values for {self._size} types; give one, or one a type"
            )
        return [(entry, place) for entry in entries] * (self._size // len(entries))
