"""A model for other solvers, with what ndplang's own methods can prove about it."""

from dataclasses import replace

from ndplang.core.program import Program
from ndplang.lp.scaling import equilibrate


def with_toll_ceilings(program: Program) -> Program:
    """Big Ms need bounds on the tolls. In network pricing there are some that lose no optimum."""
    if program.hessian is None or not program.networks:
        return program
    from ndplang.solver.pricing.ceilings import priced_market

    scaled = equilibrate(program)
    if (market := priced_market(scaled)) is None:
        return program
    assert scaled.units
    upper, tolls = program.upper.copy(), market.columns
    upper[tolls] = (market.origin + market.rules.upper) * scaled.units.columns[tolls]
    return replace(program, upper=upper)
