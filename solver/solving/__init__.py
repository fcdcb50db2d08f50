"""`solver.solve`: any model, checked and solved on fine enough chains."""
