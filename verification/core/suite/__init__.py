"""The machinery of claims and studies: their `entries` and `discovery`, a `run` of them, and its `record`."""
