"""What `--set` and `--data` may replace."""

from collections.abc import Iterable
from numbers import Integral, Real

import numpy as np

from ndplang.compiler.values import Labels, Value
from ndplang.core.labels import Label, LabelPool, read_label, read_number
from ndplang.errors import ModelError, NdpError, suggest
from ndplang.syntax import tree


def setting_errors(
    declared: dict[str, tree.Statement], params: Iterable[str], tables: Iterable[str]
) -> list[NdpError]:
    errors: list[NdpError] = []
    for keyword, names in (("param", params), ("table", tables)):
        known = [n for n, found in declared.items() if found.keyword == keyword and not found.index]
        for name in (name for name in names if name not in known):
            hint = suggest(name, known, f"{keyword}s that can be replaced")
            if (other := declared.get(name)) is None:
                errors.append(ModelError(f'the model has no {keyword} "{name}"', help=hint))
            else:
                kind = f"an indexed {other.keyword}" if other.index else f"a {other.keyword}"
                message = f'"{name}" is {kind}, so it cannot be replaced as a {keyword}'
                errors.append(ModelError(message, other.place, help=hint))
    return errors


def read_setting(text: str) -> Label | float | bool:
    """The value that `--set NAME=text` gives."""
    text = text.strip()
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    label = read_label(text.strip('"'))
    number = read_number(text)
    return number if isinstance(label, str) and repr(number) == label else label


def setting_value(param: tree.Statement, given: object, pool: LabelPool) -> Value:
    value = read_setting(given) if isinstance(given, str) else given
    if isinstance(value, bool | np.bool_):
        return np.array([bool(value)])
    if isinstance(value, Integral) and abs(int(value)) > 2**53:
        return Labels(np.array([pool.code(int(value))]))
    if isinstance(value, Real) and not np.isnan(float(value)):
        return np.array([float(value)])
    wants_number = isinstance(param.body, tree.Number | tree.Sum | tree.Product | tree.Power)
    if isinstance(value, str) and not (wants_number and np.isnan(read_number(value))):
        return Labels(np.array([pool.code(value)]))
    raise ModelError(
        f"{param.place.text} cannot be set to {given!r}",
        param.place,
        help="give a number, such as 1234.5" + ("" if wants_number else ", a text, true or false"),
    )
