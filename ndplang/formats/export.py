"""Write a Program in one of the forms that other solvers read."""

import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ndplang.core.arrays import Floats
from ndplang.core.program import Program
from ndplang.core.rewrite import Rewrite, appending, rewritten
from ndplang.duality.single_level import kkt_reformulation
from ndplang.errors import NdpError, suggest
from ndplang.files import Outputs, display, require_writable
from ndplang.formats.aux_files import LP_ENDINGS, name_in_aux, other_format_using
from ndplang.formats.lp_writer import LpWriter
from ndplang.formats.matrices import LINEAR_PRODUCTS, require_stated
from ndplang.formats.mps_writer import MpsWriter
from ndplang.formats.portable import portable
from ndplang.rewrites.conservation import CONSERVATION, require_room
from ndplang.rewrites.tangents import tangents

FORMS = ("bilevel", "sos1", "milp")


class Start(NamedTuple):
    """A solution to write beside the model."""

    path: Path
    find: Callable[
        [Program, Program], Floats
    ]  # given the program before and after its KKT conditions


def export(
    program: Program,
    path: Path,
    form: str,
    big_m: float | None,
    pieces: int,
    title: str,
    description: str,
    inputs: list[Path],
    start: Start | None = None,
) -> list[Path]:
    if form not in FORMS:
        raise NdpError(f'there is no form "{form}"', help=suggest(form, FORMS, "forms"))
    if big_m is not None and (form != "milp" or not 0 < big_m < np.inf):
        raise NdpError(
            f"a big-M of {big_m} does not fit", help="it is a positive number, for the milp form"
        )
    if not 1 <= pieces <= 10_000:
        raise NdpError(
            f"a curve cannot have {pieces} pieces", help="give a number from 1 to 10,000"
        )
    require_writable(path, inputs)
    packed = path.name.lower().endswith(".gz")
    is_lp = path.name.lower().endswith(LP_ENDINGS)
    aux = (path.with_suffix("") if packed else path).with_suffix(".aux")
    has_aux = program.is_bilevel and form == "bilevel"
    if aux == path:
        raise NdpError(f"{display(path)} is a name for an AUX file", help="end it with .mps or .lp")
    other = other_format_using(aux, is_lp=is_lp)
    if not has_aux and aux.exists() and not (is_lp and other):
        raise NdpError(
            f"{display(aux)} would be read along with this file, which has no follower",
            help="choose another name, or delete the AUX file",
        )

    if has_aux and other:
        raise NdpError(
            f"{display(aux)} belongs to {display(other)}, whose names are spelt another way",
            help="choose another name, or delete those two files",
        )

    if start:
        require_writable(start.path, inputs)
        if start.path.resolve() in (path.resolve(), aux.resolve()):
            raise NdpError(
                f"the start cannot go in {display(start.path)}, which belongs to the model",
                help="give it a name of its own, such as start.sol",
            )

    require_room(program)
    require_stated(program)
    # Route choice gets its curves from the conservation rows.
    chain = [*LINEAR_PRODUCTS, tangents(pieces), CONSERVATION, tangents(pieces)]
    stated = rewritten(program, chain).program
    chain = [
        _linear_form(form, big_m),
        kkt_reformulation(form, big_m),
        portable(has_ranges=not is_lp),
    ]
    program = rewritten(stated, chain).program
    writer = (LpWriter if is_lp else MpsWriter)(program, title)
    point = start.find(stated, program) if start else None
    with Outputs(inputs) as outputs:
        text = writer.model([*description.splitlines(), *program.remarks])
        outputs.write(path, _gzipped(text) if packed else text)
        if has_aux:
            outputs.write(aux, writer.aux(name_in_aux(path.name)))
        if start and point is not None:
            outputs.write(start.path, writer.solution(point))
    return [path, *([aux] if has_aux else []), *([start.path] if start else [])]


def _linear_form(form: str, big_m: float | None) -> Rewrite:
    def change(program: Program) -> Program:
        from ndplang.duality.bilinear_export import as_linear

        return as_linear(
            program, form if program.is_bilevel or form != "bilevel" else "milp", big_m
        )

    return Rewrite("an exact linear form", lambda program: program.is_bilinear, appending(change))


def _gzipped(chunks: Iterator[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(level=3, wbits=31)
    yield from map(packer.compress, chunks)
    yield packer.flush()
