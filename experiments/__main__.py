"""Regenerate the figures and tables of docs/experiments.md: python -m experiments"""

import argparse
import re
from pathlib import Path

from experiments import figures, tables

FIGURES = {
    "paper-steps": figures.steps,
    "paper-time": figures.time,
    "paper-error": figures.error,
    "paper-rate": figures.rate,
}
TABLES = {
    "paper": tables.paper,
    "variants": tables.variants,
    "eigensolvers": tables.eigensolvers,
    "machine": tables.machine,
}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument(
        "--docs", type=Path, default=Path(__file__).parents[1] / "docs", help="the folder to update"
    )
    parser.add_argument("--only", nargs="+", choices=[*FIGURES, *TABLES], default=[*FIGURES, *TABLES])
    arguments = parser.parse_args(argv)
    page, folder = arguments.docs / "experiments.md", arguments.docs / "figures"
    folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.only:
        if name in FIGURES:
            FIGURES[name]().savefig(folder / f"{name}.png", dpi=90)
            print(f"wrote {folder / name}.png")
            continue
        table = TABLES[name]()
        print(f"\n{table}")
        if page.exists():
            before, _, after = re.split(
                f"(?s)<!-- {name} -->(.*?)<!-- end -->", page.read_text(encoding="utf-8")
            )
            page.write_text(f"{before}<!-- {name} -->\n{table}\n<!-- end -->{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
