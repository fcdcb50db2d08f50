"""The ingredients of an economy, one to a file. See `solver.part`."""
