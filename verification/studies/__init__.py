"""What the suite asks beyond the paper's results: broken assumptions, Section 6, and its own power."""
