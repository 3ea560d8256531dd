import ast
from graphlib import TopologicalSorter
from pathlib import Path

import branchfate

PACKAGE = Path(branchfate.__file__).parent
# From the bottom up.
LAYERS = [
    *("_typing", "_display", "_tables", "errors", "_places", "numerics", "process", "models", "parameters"),
    *("solvers", "analysis"),
    *("io", "gallery", "loading", "sweeping", "plot", "__init__", "cli", "__main__"),
]


def imported(file):
    """The files that this one imports at run time, inside functions too."""
    tree = ast.parse(file.read_text(encoding="utf-8"))
    tree.body = [
        node
        for node in tree.body
        if not (isinstance(node, ast.If) and "TYPE_CHECKING" in ast.dump(node.test))
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("branchfate"):
            base = PACKAGE.parent / node.module.replace(".", "/")
            for name in node.names:
                candidates = base / f"{name.name}.py", base / name.name / "__init__.py", base / "__init__.py"
                yield next((path for path in candidates if path.exists()), base.with_suffix(".py"))


def layer(file):
    return LAYERS.index(file.relative_to(PACKAGE).parts[0].removesuffix(".py"))


IMPORTS = {file: set(imported(file)) for file in PACKAGE.rglob("*.py")}


def test_imports_point_down_the_layers():
    assert [(file, other) for file in IMPORTS for other in IMPORTS[file] if layer(other) > layer(file)] == []


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(IMPORTS)
