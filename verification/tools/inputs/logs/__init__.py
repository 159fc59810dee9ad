"""Logged curves, read from tables. See docs/logs.md."""
