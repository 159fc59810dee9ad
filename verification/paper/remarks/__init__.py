"""What the paper only remarks, and what a reader asks next."""
