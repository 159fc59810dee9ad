"""Proofs whose steps are joined: a kernel derives each result from a closed list of what may be taken as given."""
