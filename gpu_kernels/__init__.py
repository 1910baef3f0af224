"""Batched primitives: one C++ source and one NumPy twin each, and the engines that run them."""
