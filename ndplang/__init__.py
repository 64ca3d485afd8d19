"""A modelling language for bilevel linear programs and road network design.

The names in `__all__` are the public API. Everything else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ndplang.errors import DataError, LimitError, ModelError, NdpError, UnsupportedError
from ndplang.version import VERSION

if TYPE_CHECKING:
    from ndplang.answers.values import Values
    from ndplang.api.comparison import Comparison
    from ndplang.api.model import Model, load, loads
    from ndplang.api.result import Result, Verdict
    from ndplang.formats.matrices import Matrices
    from ndplang.highways.pipeline import roads

__version__ = VERSION
__all__ = [
    "Comparison",
    "DataError",
    "LimitError",
    "Matrices",
    "Model",
    "ModelError",
    "NdpError",
    "Result",
    "UnsupportedError",
    "Values",
    "Verdict",
    "load",
    "loads",
    "roads",
]

# Loaded on first use, so that `ndp --help` does not wait for numpy.
_HOMES = {
    "Comparison": "api.comparison",
    "Model": "api.model",
    "load": "api.model",
    "loads": "api.model",
    "Matrices": "formats.matrices",
    "Values": "answers.values",
    "Verdict": "api.result",
    "Result": "api.result",
    "roads": "highways.pipeline",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'ndplang' has no attribute {name!r}")
    return getattr(import_module(f"ndplang.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
