"""What is allowed, but seldom meant."""

from collections.abc import Iterator

import numpy as np

from ndplang.core.affine import Affine
from ndplang.core.algebra import Algebra
from ndplang.core.program import Program
from ndplang.errors import Span

_DROPPED = 1e-9  # by HiGHS and others, from an exported file
_WIDEST_SPREAD = 1e9


def _at(span: Span | None) -> str:
    return f" ({span.source.name}:{span.line})" if span else ""


def lint(declared: Algebra, program: Program) -> Iterator[str]:
    yield from _unused_variables(declared)
    for level, (name, objective, _, span) in enumerate(declared.levels[1:], start=1):
        if not (declared.atom_levels[objective.columns] == level).any():
            yield (
                f'the objective of "{name}"{_at(span)} holds none of its variables, so the leader '
                "chooses them freely; are they declared in the right block?"
            )
    yield from _extreme_coefficients(program)


def _unused_variables(declared: Algebra) -> Iterator[str]:
    used = np.zeros(declared.atom_count, dtype=bool)
    bodies: list[Affine] = [level.objective for level in declared.levels]
    bodies += [flow.volumes for flow in declared.flows]
    for body in bodies + [constraint.body for constraint in declared.constraints]:
        used[body.columns] = True
    used[declared.variables_behind(np.flatnonzero(used))] = True
    unused = [
        family
        for family, keyword, _, _, atoms, _ in declared.outputs
        if keyword == "var"
        and family.name
        and family.size
        and isinstance(atoms, np.ndarray)
        and not used[atoms].any()
    ]
    for family in unused[:10]:
        yield f'the variable "{family.name}"{_at(family.span)} is in no objective and no constraint'


def _extreme_coefficients(program: Program) -> Iterator[str]:
    matrix = program.matrix

    def entry(position: int) -> str:
        row = int(np.searchsorted(matrix.indptr, position, side="right")) - 1
        place = f"{program.row_names.mention(row)}{_at(program.row_names.span(row))}"
        return f"{matrix.data[position]:.3g} for {program.names.mention(matrix.indices[position])} in {place}"

    if matrix.nnz:
        sizes = np.abs(matrix.data)
        least, most = int(sizes.argmin()), int(sizes.argmax())
        if sizes[least] <= _DROPPED:
            yield (
                f"the coefficient {entry(least)} is so small that HiGHS would drop it "
                "from an exported file; change the units"
            )
        elif sizes[most] / _WIDEST_SPREAD > sizes[least]:
            yield (
                f"coefficients span too many orders of magnitude, "
                f"from {entry(least)} to {entry(most)}; change the units"
            )
    for whose, costs in (("leader", program.cost), ("follower", program.follower_cost)):
        paid = np.abs(costs[costs != 0])
        if len(paid) and paid.max() / (1e3 * _WIDEST_SPREAD) > paid.min():
            yield (
                f"the {whose}'s costs span too many orders of magnitude, "
                f"from {paid.min():.3g} to {paid.max():.3g}; the smallest may count as zero"
            )
