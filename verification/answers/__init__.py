"""Answers about a user's own problem, history or logs: one module for each command, and what they rest on."""
