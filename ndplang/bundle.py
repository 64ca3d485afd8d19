"""The grammar, models and data that ship with the package."""

import re
from pathlib import Path

from ndplang.errors import NdpError, suggest
from ndplang.files import Outputs

_PACKAGE = Path(__file__).parent
# A wheel holds them inside the package; a checkout, beside it.
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
ASSUMPTIONS = ROOT / "data" / "highways" / "assumptions.toml"


def bundled_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted((ROOT / "models").glob("*.ndp"))}


def opening_comment(text: str) -> str:
    """A model's description: the comment lines that open its file."""
    lines = re.match(r"\s*((?:#.*\n)*)", text)
    assert lines
    return "\n".join(line.lstrip("#").strip() for line in lines[1].splitlines())


def copy_example(name: str, folder: Path) -> Path:
    """Copy a bundled model, its bases and its data into a folder, and return the model's new path."""
    models = bundled_models()
    if name not in models:
        raise NdpError(f'there is no example "{name}"', help=suggest(name, models, "examples"))
    model, copies, chain = folder / models[name].name, {}, [name]
    for link in chain:  # which grows
        text = models[link].read_text(encoding="utf-8")
        chain += re.findall(r'^extends "(\w+)\.ndp"', text, re.MULTILINE)
        copies[folder / models[link].name] = text.replace('"../data/', '"data/').encode()
        for dataset in set(re.findall(r'"\.\./(data/[^/"]+)/', text)):
            for path in (ROOT / dataset).iterdir():
                copies[folder / dataset / path.name] = path.read_bytes()
    for path, content in copies.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise NdpError(f"{path} already exists", help="copy the example to another folder")
    with Outputs() as outputs:
        for path, content in copies.items():
            outputs.write(path, [content])
    return model
