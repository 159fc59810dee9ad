"""Whether the checks themselves can fail, and how often they do so wrongly."""
