"""Markov chains, and those that stand for continuous processes."""
