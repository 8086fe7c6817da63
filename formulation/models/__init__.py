"""The formulations as Pyomo models, and the blocks that they are built from."""
