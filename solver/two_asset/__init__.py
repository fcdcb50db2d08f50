"""Households with a liquid asset, and an illiquid one that costs something to adjust."""
