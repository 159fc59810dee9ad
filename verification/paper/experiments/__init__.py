"""Section 6 again, and real contexts."""
