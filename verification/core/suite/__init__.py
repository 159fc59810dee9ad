"""Define claims and studies, find them, run them, and record the run."""
