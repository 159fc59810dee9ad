"""Code shared by `paper` and `tools`."""
