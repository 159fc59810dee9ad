"""The machinery of claims and studies: their `entries`, their `discovery`, and the `record` of a run."""
