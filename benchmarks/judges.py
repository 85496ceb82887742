"""The outside judges, from the folder that holds `acceptance/` and `data/`."""

import importlib
import sys
from pathlib import Path
from typing import Any


def acceptance(shared: Path, module: str) -> Any:
    folder = shared / "acceptance"
    if not (folder / f"{module}.py").is_file():
        sys.exit(f"{folder} has no {module}.py")
    sys.dont_write_bytecode = True
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    return importlib.import_module(module)
