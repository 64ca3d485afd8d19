"""The multicommodity flow model in linopy, from the CSV files in the working directory to MPS."""

import linopy
import pandas as pd

arcs = pd.read_csv("arcs.csv", index_col="arc")
nodes, dests = (pd.Index(pd.read_csv(f"{name}s.csv")[name]) for name in ("node", "dest"))
supply = pd.read_csv("supply.csv").pivot(index="node", columns="dest", values="supply")
supply = supply.reindex(index=nodes, columns=dests).fillna(0)

model = linopy.Model()
flow = model.add_variables(lower=0, coords=[arcs.index, dests], name="flow")
leaving, entering = (
    flow.groupby(arcs[end].rename("node").to_xarray()).sum() for end in ("tail", "head")
)
model.add_constraints(leaving - entering == supply, name="balance")
model.add_constraints(flow.sum("dest") <= arcs["cap"], name="capacity")
model.add_objective((arcs["cost"] * flow).sum())
model.to_file("peer.mps")
