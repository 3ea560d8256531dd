"""The options that say who is counted, and which size is asked about."""

import argparse
from collections.abc import Sequence
from typing import Any

from branchfate._places import located
from branchfate._typing import Label
from branchfate.analysis.arguments import observed_shares
from branchfate.analysis.size.request import whole_size
from branchfate.cli import values
from branchfate.errors import ModelError


def add_observed(
    parser: argparse.ArgumentParser, effect: str = "An individual counts by its type at birth"
) -> None:
    parser.add_argument(
        "--observed",
        metavar="P|TYPE[=P]",
        action="append",
        help="count each individual with the probability P, such as 30%%; or count only the types named; "
        f"repeatable. {effect}",
    )


def add_reaching(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--reaching",
        metavar="SIZE",
        help="ask about the chance of a total size of at least SIZE, in place of survival",
    )
    add_observed(parser)


def reaching(arguments: argparse.Namespace, types: Sequence[Label]) -> dict[str, Any]:
    """The arguments `reaching` and `observed` of the library; none if no size is asked about."""
    if arguments.reaching is None:
        if arguments.observed:
            raise ModelError("--observed says who counts towards a size; give the size with --reaching")
        return {}
    return {
        "reaching": size(arguments.reaching, "--reaching", 1),
        "observed": observed(arguments.observed, types),
    }


def size(text: str | None, option: str, least: int = 0) -> int | None:
    if text is None:
        return None
    number = values.number(text, option)
    return whole_size(option, int(number) if number.is_integer() else number, least)


def observed(given: list[str] | None, types: Sequence[Label]) -> Any:
    """One probability, or a mapping by type. A bare number is a probability even if a type has that name."""
    if not given:
        return None
    shares: Any
    if len(given) == 1 and _is_share(given[0], types):
        shares = values.share(given[0], "--observed")
    else:
        names = {str(label) for label in types}
        pieces = [
            piece for text in given for piece in ([text] if "=" in text or text in names else text.split(","))
        ]
        pairs = [f"{text}=1" if text in names or "=" not in text else text for text in pieces]
        shares = values.by_type(pairs, types, "--observed", "TYPE=P", values.share)
    with located("--observed"):
        observed_shares(shares, types)
    return shares


def _is_share(text: str, types: Sequence[Label]) -> bool:
    try:
        share = values.share(text, "--observed")
    except ModelError:
        return False
    return 0 <= share <= 1 or text not in map(str, types)
