"""Kernels that several packages use: arrays in, arrays out."""
