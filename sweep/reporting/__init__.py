"""One web page about a store, with its figures."""
