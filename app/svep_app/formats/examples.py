"""The scenarios that come with svep."""

from pathlib import Path

import svep_app
from svep_app.maps.errors import InputError, same_word, suggestion


def examples() -> dict[str, Path]:
    paths = sorted(Path(svep_app.__file__).with_name("examples").iterdir())
    return {path.stem: path for path in paths if path.suffix in (".yaml", ".json")}


def file_or_example(path: Path) -> Path:
    """A bare name that is no file's is an example's. If it is nearly an example's or a file's, the error says so."""
    try:
        if path.exists():
            return path
        names = [*examples(), *(other.name for other in path.parent.iterdir())] if path.parent.is_dir() else []
    except OSError:
        return path
    if name := same_word(str(path), examples()):
        return examples()[name]
    if hint := suggestion(path.name, names):
        raise InputError(f"{path}: No such file or example{hint}")
    return path
