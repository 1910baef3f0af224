"""Identified shocks and their effects, for every VAR."""
