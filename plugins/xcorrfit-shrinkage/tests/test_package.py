"""The package stands apart from xcorrfit, on its public interface alone."""

import ast
import importlib.metadata
import re
from pathlib import Path

import xcorrfit_shrinkage

import xcorrfit

NAMES = ["ledoit_wolf", "kronecker"]
ROOT = Path(__file__).parents[1]


def test_its_names_come_through_the_entry_point():
    package = "xcorrfit-shrinkage"
    own = {name: x.version for name, x in xcorrfit.available().items() if x.package == package}
    assert own == dict.fromkeys(NAMES, importlib.metadata.version(package))


def test_it_uses_nothing_private():
    public = {"xcorrfit", *(f"xcorrfit.{name}" for name in xcorrfit.__all__)}
    public |= {f"xcorrfit.protocols.{name}" for name in xcorrfit.protocols.__all__}
    used = set()
    for path in Path(xcorrfit_shrinkage.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                used |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                used |= {f"{node.module}.{alias.name}" for alias in node.names}
            elif isinstance(node, ast.Attribute):
                assert not node.attr.startswith("_"), f"{path.name}: {ast.unparse(node)}"
                used.add(ast.unparse(node))
    assert "xcorrfit.hookimpl" in used
    assert {name for name in used if name.partition(".")[0] == "xcorrfit"} <= public


def test_xcorrfit_does_not_name_it():
    pattern = re.compile("|".join([*NAMES, "xcorrfit.shrinkage"]).replace("_", ".?"), re.I)
    sources = list(Path(xcorrfit.__file__).parent.rglob("*.py"))
    assert sources
    assert [path for path in sources if pattern.search(path.read_text("utf-8"))] == []


def test_the_readme_runs(capsys):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    exec(code, {})
    printed = capsys.readouterr().out
    assert all(name in printed for name in NAMES)
