"""A model as a list of parts."""
