"""A copy of the core and its tests, in which mutmut can reach every function of `safety`."""

import ast
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]
SAFETY = Path("svep_core/safety")

# The exhaustive check takes too long to run for each mutant. Strings are only messages and keys.
_SETTINGS = f"""
[tool.mutmut]
source_paths = ["{SAFETY}"]
also_copy = ["svep_core", "tests"]
pytest_add_cli_args_test_selection = ["tests/core/safety", "--ignore=tests/core/safety/test_protocol.py"]
disable_mutation_types = ["string"]

[tool.pytest.ini_options]
addopts = "--import-mode=importlib --tb=no --assert=plain -p no:cacheprovider"
pythonpath = ["."]
"""


def set_up(folder: Path) -> None:
    """What mutmut has left in the folder stays."""
    for part in ("svep_core", "tests/core"):
        shutil.rmtree(folder / part, ignore_errors=True)
        shutil.copytree(ROOT / part, folder / part, ignore=shutil.ignore_patterns("__pycache__"))
    for path in (folder / SAFETY).rglob("*.py"):
        path.write_text(without_decorators(path.read_text(encoding="utf-8")), encoding="utf-8")
    (folder / "pyproject.toml").write_text(_SETTINGS, encoding="utf-8")


def without_decorators(source: str) -> str:
    """The same program with `f = decorator(f)` written out, since mutmut leaves a decorated function alone."""
    return ast.unparse(ast.fix_missing_locations(_Undecorate().visit(ast.parse(source))))


class _Undecorate(ast.NodeTransformer):
    def visit_FunctionDef(self, function: ast.FunctionDef) -> list[ast.stmt]:
        decorators, function.decorator_list = [ast.unparse(one) for one in function.decorator_list], []
        applied = [f"{function.name} = {decorator}({function.name})" for decorator in reversed(decorators)]
        return [function, *ast.parse("\n".join(applied)).body]
