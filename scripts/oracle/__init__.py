"""A slow implementation of twogrid's schemes on scikit-fem and SuperLU, which gives `tests/data/schemes.csv`.

It shares no code with the solver and never runs it, so that a mistake in one shows as a difference from the other.
"""
