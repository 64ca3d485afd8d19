"""The paper's capacity and cost model: a road inventory to tables. It knows no solver."""
