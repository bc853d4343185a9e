"""Files named on `labd run`, whose content travels with the run.

The file is on the client's machine, and may change before the run starts, resumes or repeats.
"""

from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from labd.errors import InputError
from labd.net.messages import Submit


def _colours(path: Path) -> object:
    from labd.formats import read_drives

    return read_drives(path).tolist()


def _model(path: Path) -> object:
    from labd.model import stored

    return stored.document(stored.read(path))


# By protocol: the word that names a file, the parameter that takes its content, and its reader.
FILES: dict[str, tuple[str, str, Callable[[Path], object]]] = {
    "patches": ("file", "colours", _colours),
    "verify": ("model", "model", _model),
    "match": ("model", "model", _model),
    "verify-contrast": ("model", "model", _model),
}


def enclose(request: Submit) -> Submit:
    if request.protocol not in FILES:
        return request
    word, parameter, read = FILES[request.protocol]
    text = dict(request.text)
    if (name := text.pop(word, None)) is None:
        return request
    if parameter in text:
        raise InputError(f"Give {word}= or {parameter}=, not both.")
    return replace(request, params={parameter: read(Path(name))}, text=text)
