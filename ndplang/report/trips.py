"""A flow's trip table and used paths as CSV. An indexed flow's members share one file."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise, repeat

import numpy as np

from ndplang.answers.answer import PathTable, TripTable
from ndplang.answers.values import distinct_headers
from ndplang.core.algebra import Algebra, Flow
from ndplang.report.links import link_labels, split_headers
from ndplang.tables.spreadsheet import csv_bytes

_NEEDS_QUOTES = re.compile(r'[\s"]')


def trips_csv(algebra: Algebra, name: str, tables: Sequence[TripTable]) -> bytes:
    """`tables` has one for each of `algebra.flows`, or none if there is no answer."""
    rows = (
        _rows(flow, table, np.where(np.isfinite(table.costs), table.costs, np.nan).tolist())
        for flow, table in zip(algebra.flows, tables, strict=False)
        if flow.family.name == name
    )
    return csv_bytes(_headers(algebra, name, "cost"), chain.from_iterable(rows))


def paths_csv(algebra: Algebra, name: str, tables: Sequence[PathTable]) -> bytes:
    rows = (
        _rows(flow, table, _links(flow, table))
        for flow, table in zip(algebra.flows, tables, strict=False)
        if flow.family.name == name
    )
    return csv_bytes(_headers(algebra, name, "links"), chain.from_iterable(rows))


def _headers(algebra: Algebra, name: str, last: str) -> list[str]:
    own = ["origin", "destination", "volume", last]
    flow = next((flow for flow in algebra.flows if flow.family.name == name), None)
    members = split_headers(algebra, flow)[1] if flow else ()
    return own + distinct_headers([*own, *members])[len(own) :]


def _rows(
    flow: Flow, table: TripTable | PathTable, last: Iterable[object]
) -> Iterator[tuple[object, ...]]:
    label = flow.family.labels.__getitem__
    ends = (map(label, codes.tolist()) for codes in (table.origins, table.destinations))
    members = (repeat(label(code)) for code in flow.member)
    return zip(*ends, table.volumes.tolist(), last, *members, strict=False)


def _links(flow: Flow, table: PathTable) -> Iterator[str]:
    """Labels with spaces between, in quotes where a label would not read back as one."""
    words = [
        '"' + label.replace('"', '""') + '"' if _NEEDS_QUOTES.search(label) else label
        for label in link_labels(flow)
    ]
    steps = np.array(words, dtype=object)[table.links].tolist()
    return (" ".join(steps[start:end]) for start, end in pairwise(table.starts.tolist()))
