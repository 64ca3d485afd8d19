"""Branch on the KKT conditions and on the factors of products. An exact MILP goes to HiGHS."""

from ndplang.core.program import Program
from ndplang.core.threads import one_thread
from ndplang.lp.scaling import SCALING
from ndplang.rewrites.conservation import CONSERVATION
from ndplang.solver.incumbent import Incumbent
from ndplang.solver.method import Method, Solve

FIRST_NODES = 60  # enough to close an easy model before big Ms are proven for it


def _accepts(program: Program) -> bool:
    return program.is_bilinear and not program.curved_followers


@one_thread()
def _search(incumbent: Incumbent, solve: Solve) -> None:
    from ndplang.solver.bilinear.as_milp import solve_as_milp
    from ndplang.solver.bilinear.tree import BilinearTree

    tree = BilinearTree(incumbent, solve)
    if not (FIRST_NODES and tree.search(FIRST_NODES)):
        solve_as_milp(incumbent, tree.lp, tree.root, tree.faces)
        tree.search()
    tree.faces.polish()


BILINEAR = Method(
    "branching on the KKT conditions and on the factors of products",
    "the optimum, if the factors have ranges that can be proven",
    _accepts,
    [CONSERVATION, SCALING],
    _search,
    takes_products=True,
)
