"""Checks of the paper against its algorithm."""
