"""All reading and writing of users' files."""

from ndplang.files.reading import decode, display, exists, read_bytes, remembered, through
from ndplang.files.writing import Outputs, require_writable

__all__ = [
    "Outputs",
    "decode",
    "display",
    "exists",
    "read_bytes",
    "remembered",
    "require_writable",
    "through",
]
