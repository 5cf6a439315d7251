"""A digest of the library code that a script runs.

Snakemake watches a rule's script but not what it imports. With this digest among a rule's params, a
change to the library reruns exactly the stages that use the changed file.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def _imported(node: ast.AST) -> Iterator[str]:
    """Every module that may be imported when the code runs, inside functions too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imported(child)


@cache
def _direct(file: Path) -> frozenset[Path]:
    found = set()
    for name in _imported(ast.parse(file.read_bytes())):
        top, *parts = name.split(".")
        for depth in range(len(parts) + 1) if top == PACKAGE.name else ():
            stem = PACKAGE.joinpath(*parts[:depth])
            found |= {
                path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()
            }
    return frozenset(found)


def library_files(script: Path) -> list[Path]:
    """The library's files that `script` depends on, HTML templates included."""
    found, waiting = set(), set(_direct(script))
    while waiting:
        found.add(file := waiting.pop())
        waiting |= _direct(file) - found
    templates = {
        page for file in found if file.stem == "templates" for page in file.parent.glob("*.html")
    }
    return sorted(found | templates)


def source_digest(script: Path) -> str:
    digest = hashlib.sha256(script.read_bytes())
    for file in library_files(script):
        digest.update(file.relative_to(PACKAGE).as_posix().encode() + b"\0" + file.read_bytes())
    return digest.hexdigest()[:16]
