"""The shipped examples: the model files in the folder `examples`."""

from pathlib import Path

from branchfate._places import quoted
from branchfate.errors import ModelError
from branchfate.gallery.trees import TreeFamily
from branchfate.io.options import Options, Reading
from branchfate.io.toml.law_keys import LAW_KEYS
from branchfate.io.toml.model_file import read_model_file
from branchfate.models.checks import suggestion

FOLDER = Path(__file__).with_name("examples")

_IN_PAPER_FORM = ("e1", "e2")


def names() -> list[str]:
    """The names of the shipped examples, which `branchfate.load` and the command line accept.

    Returns:
        The names, in the order of the alphabet.

    >>> import branchfate as bf
    >>> "seir" in bf.gallery.names()
    True
    """
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def find(name: str) -> str | None:
    """The example that `name` spells, in any letter case and with - or _."""
    plain = name.casefold().replace("_", "-")
    return plain if plain in names() else None


def text(name: str) -> str:
    """The model file of an example."""
    if (found := find(name)) is None:
        raise ModelError(
            f"there is no example {quoted(name)}.{suggestion(name, names())} "
            f"The examples are {', '.join(names())}."
        )
    return (FOLDER / f"{found}.toml").read_text(encoding="utf-8")


def read(name: str, options: Options) -> Reading:
    """The example of exactly this name. E1 and E2 come as trees in the paper's form."""
    options.allow("a shipped example", "parameters", "r0", *LAW_KEYS, "breeders", "normalize")
    reading = read_model_file(text(name), name, FOLDER, options)
    if name in _IN_PAPER_FORM:
        return reading._replace(model=TreeFamily.of(reading.model).build({}))
    return reading
