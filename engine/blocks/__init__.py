"""Gibbs blocks that several models share. Each works on arrays with a chain axis."""
