"""The tools for a user's own problem, history, policy or logs. A study of a tool stands beside it."""
