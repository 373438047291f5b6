import ast
import pkgutil
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter

import pytest

import pwexp


def import_graph(package):
    """Return what each module imports, anywhere in its file or in its stub of lazy names."""
    files = {path: path.relative_to(package.parent).with_suffix("").parts for path in package.rglob("*.py*")}
    files = {path: parts for path, parts in files.items() if path.suffix in (".py", ".pyi")}
    graph = {".".join(parts).removesuffix(".__init__"): set() for parts in files.values()}
    for path, parts in files.items():
        imported = graph[".".join(parts).removesuffix(".__init__")]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names} & graph.keys()
            elif isinstance(node, ast.ImportFrom):
                base = ".".join([*parts[: -node.level], *filter(None, [node.module])])
                names = (f"{base}.{alias.name}" for alias in node.names)
                imported |= {name if name in graph else base for name in names} & graph.keys()
    return graph


def test_no_circle_of_files(root):
    # import-linter compares siblings only, so it misses a circle through a package's own __init__.
    graph = import_graph(root / "pwexp")
    assert "pwexp.report.analyzing" in graph["pwexp.report"]
    TopologicalSorter(graph).prepare()


@pytest.mark.parametrize(
    "back", ["def f():\n    import p", "if TYPE_CHECKING:\n    from p import f", "from . import f"]
)
def test_a_hidden_circle_is_found(tmp_path, back):
    (tmp_path / "p").mkdir()
    (tmp_path / "p" / "__init__.pyi").write_text("from .a import f")
    (tmp_path / "p" / "a.py").write_text(back)
    with pytest.raises(CycleError):
        TopologicalSorter(import_graph(tmp_path / "p")).prepare()


def test_a_plain_import_reaches_every_subpackage_and_loads_none(root):
    names = [module.name for module in pkgutil.iter_modules(pwexp.__path__) if module.name[0] != "_"]
    script = f"""
import sys, pwexp
assert not [name for name in sys.modules if name.startswith(("pwexp.", "numpy"))]
assert set({names}) <= set(dir(pwexp))
for name in {names}:
    # Past the attributes that importing another subpackage has left behind.
    assert pwexp.__getattr__(name).__name__ == "pwexp." + name
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=root)
    assert {"errors", "platforms"} < set(names)
    assert not set(names) & set(pwexp.__all__)
