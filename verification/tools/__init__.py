"""The tools for a user's own problem, history, policy or logs, each with the study that tests it."""
