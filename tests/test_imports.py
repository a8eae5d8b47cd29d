"""No files import each other in a circle at run time. `make lint` holds the order of the folders."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def imports_in(node):
    """Those within functions count, and those for type checkers alone do not."""
    if isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING"):
        return
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    for child in ast.iter_child_nodes(node):
        yield from imports_in(child)


def graph_of(root, packages):
    """A name that a package gives lazily, through its stub, counts as an import of the file that defines it."""
    paths = [path for package in packages for path in (root / package).rglob("*.py")]
    files = {".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}

    def source(package, node):
        above = package.split(".")[: len(package.split(".")) + 1 - node.level] if node.level else []
        return ".".join([*above, *filter(None, [node.module])])

    def home(module, name):
        if f"{module}.{name}" in files:
            return f"{module}.{name}"
        if module in files and (stub := files[module].with_suffix(".pyi")).exists():
            for node in imports_in(ast.parse(stub.read_text())):
                for alias in node.names:
                    if (alias.asname or alias.name) == name:
                        return home(source(module, node), alias.name)
        return module

    graph = {}
    for module, path in files.items():
        package, found = module if path.stem == "__init__" else module.rpartition(".")[0], set()
        for node in imports_in(ast.parse(path.read_text(encoding="utf-8"))):
            is_plain = isinstance(node, ast.Import)
            found |= {alias.name if is_plain else home(source(package, node), alias.name) for alias in node.names}
        graph[module] = found & files.keys() - {module}
    return graph


def test_no_circle():
    graph = graph_of(ROOT, ["abm", "deterministic", "experiments"])
    assert "abm.fast.engine" in graph["abm.fast.run_sets"]
    TopologicalSorter(graph).prepare()


def test_a_circle_would_be_seen_through_a_function_and_a_stub(tmp_path):
    (tmp_path / "p").mkdir()
    texts = {"__init__.py": "", "__init__.pyi": "from .a import x", "a.py": "import p.b"}
    for name, text in (texts | {"b.py": "def f():\n    from p import x"}).items():
        (tmp_path / "p" / name).write_text(text)
    with pytest.raises(CycleError):
        TopologicalSorter(graph_of(tmp_path, ["p"])).prepare()
