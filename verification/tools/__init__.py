"""Answers about a user's own problem or logs: the commands `audit`, `rates` and `fit`."""
