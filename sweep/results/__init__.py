"""What xarray lacks for the results in a store: queries, and files for other tools."""
