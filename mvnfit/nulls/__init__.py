"""Null hypotheses, one a file. A law given as ``null`` stands for independent rows from it."""

__all__: list[str] = []
