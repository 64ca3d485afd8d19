"""Every tolerance of the solver, with its reason. They apply to scaled programs."""
