"""Tell a model file from other text. `io.toml` reads it."""

import re

from branchfate.io import limits
from branchfate.io.formats.base import File, Format, ModelText

_MODEL_TABLE = re.compile(
    r"^[ \t]*\[[ \t]*(?:parameters|events|offspring|projection|mbt|schedule[\w.-]*)[ \t]*\]", re.MULTILINE
)
# How far into a file of another suffix to look for one of those tables.
_SEARCHED_CHARACTERS = 100_000


def _recognises(file: File) -> bool:
    if file.suffix in {".toml", ".csv", ".tsv"}:
        return file.suffix == ".toml"
    return bool(_MODEL_TABLE.search(file.text, 0, _SEARCHED_CHARACTERS))


FORMAT = Format(
    (".toml",),
    lambda file: ModelText(file.text),
    recognises=_recognises,
    options=("encoding",),
    limit=limits.MODEL_FILE_BYTES,
)
