"""The judge of errors, for every model: what grids and chains leave, and when to stop refining them."""
