import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def counts(page):
    return re.findall(r"\| (\d+) \([\d.]+\)", page.read_text(encoding="utf-8"))


def test_the_command_rewrites_a_table_and_draws_a_figure(tmp_path):
    committed, page = ROOT / "docs/experiments.md", tmp_path / "experiments.md"
    page.write_text(committed.read_text(encoding="utf-8").replace("| 14 (", "| 99 ("), encoding="utf-8")
    command = [
        sys.executable,
        "-X",
        "utf8",
        "-m",
        "experiments",
        "--docs",
        tmp_path,
        "--only",
        "paper",
        "paper-rate",
    ]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    assert len(counts(page)) == 48
    assert list(map(int, counts(page))) == pytest.approx(list(map(int, counts(committed))), rel=1e-3, abs=1)
    assert (tmp_path / "figures/paper-rate.png").read_bytes().startswith(b"\x89PNG")


def test_the_code_on_the_methods_page_gives_the_values_in_its_comments():
    namespace, checked = {}, 0
    for block in re.findall(
        r"(?s)```python\n(.*?)```", (ROOT / "docs/methods.md").read_text(encoding="utf-8")
    ):
        exec(block, namespace)
        for expression, shown in re.findall(r"(?m)^(\S.*?) +# ([\d.]+)\b", block):
            assert round(float(eval(expression, namespace)), len(shown.partition(".")[2])) == float(shown)
            checked += 1
    assert checked >= 5
