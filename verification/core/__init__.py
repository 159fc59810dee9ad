"""What both sides stand on. It imports neither of them."""
