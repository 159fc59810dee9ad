"""What happens when an assumption is broken."""
