"""Judge someone else's policy. `verification.conformance` has the public names."""
