"""The scenarios that `--over` asks for."""

import itertools
import math
from collections.abc import Mapping
from decimal import Decimal

from ndplang import limits
from ndplang.core.labels import read_number
from ndplang.errors import NdpError


def scenarios(over: Mapping[str, str]) -> list[dict[str, str]]:
    axes = [_axis(name, text) for name, text in over.items()]
    limits.SCENARIOS.enforce(math.prod(map(len, axes)), "this sweep", advice="take larger steps")
    return [dict(zip(over, values, strict=True)) for values in itertools.product(*axes)]


def _axis(name: str, text: str) -> list[str]:
    values: list[str] = []
    for part in map(str.strip, text.split(",")):
        ends = part.split(":")
        if not part or (
            len(ends) > 1
            and (len(ends) != 3 or not all(math.isfinite(read_number(end.strip())) for end in ends))
        ):
            raise NdpError(
                f'cannot read "{text}" as values of {name}',
                help="write first:last:step, or a list such as 1,1.2",
            )
        if len(ends) == 1:
            values.append(part)
            continue
        first, last, step = (Decimal(repr(float(end))) for end in ends)  # so that 0:1:0.1 ends at 1
        if not step or (last - first) / step < 0:
            raise NdpError(
                f"steps of {ends[2]} never lead from {ends[0]} to {ends[1]}",
                help="write first:last:step",
            )
        count = int((last - first) / step) + 1
        limits.SCENARIOS.enforce(len(values) + count, "this sweep", advice="take larger steps")
        values += [f"{(first + k * step).normalize() + 0:f}" for k in range(count)]
    return list(dict.fromkeys(values))
