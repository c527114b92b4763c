"""The version of the code behind a stage: all the modules that it imports, and the libraries that they use."""

import ast
import hashlib
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

from flows.execution.children import PACKAGES, ROOT

_HELP_KEYWORDS = ("description", "examples", "help")
_LIBRARIES = {  # those that shape a result, by the name that is imported
    **{name: name for name in ("numpy", "scipy", "polars", "pyarrow", "fastexcel", "deltalake")},
    "zoneinfo": "tzdata",
}


@cache
def code_version(module: str) -> str:
    """A digest that changes with what the module's code does, but not with a comment, a docstring or a help text."""
    parts, waiting = {}, {module}
    while waiting:
        name = waiting.pop()
        parts[name], imports = _read(name)
        waiting |= imports - parts.keys()
    return hashlib.sha256(" ".join(sorted(set(parts.values()))).encode()).hexdigest()


@cache
def source_digest() -> str:
    """A digest of all that any `code_version` is made from. It is quick, and changes with a comment too."""
    files = sorted(file for package in PACKAGES for file in (ROOT / package).rglob("*.py"))
    libraries = repr(list(map(_read, _LIBRARIES))).encode()
    return hashlib.sha256(b"".join(map(Path.read_bytes, files)) + libraries).hexdigest()


@cache
def _read(name: str) -> tuple[str, frozenset[str]]:
    """The digest of one of our modules and the names that it imports; of a library, its version."""
    top = name.partition(".")[0]
    if top in _LIBRARIES:
        versions = [each.version for each in distributions(name=_LIBRARIES[top])][:1]  # an extra may be absent
        return f"{top}={versions}", frozenset()
    path = _source(name) if top in PACKAGES else None
    if path is None:
        return "", frozenset()
    tree, imports = ast.parse(path.read_bytes()), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            imports |= {member if _source(member) else str(node.module) for member in members}
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [each for each in node.body if not _is_docstring(each)]
        elif isinstance(node, ast.Call):
            node.keywords = [each for each in node.keywords if each.arg not in _HELP_KEYWORDS]
    return hashlib.sha256(ast.dump(tree, annotate_fields=False).encode()).hexdigest(), frozenset(imports)


def _source(name: str) -> Path | None:
    stem = ROOT.joinpath(*name.split("."))
    paths = stem.with_suffix(".py"), stem / "__init__.py"
    # Case-blind file systems would find the module `curve` for the class `Curve`.
    return next((path for path in paths if name.islower() and path.is_file()), None)


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
