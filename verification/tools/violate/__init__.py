"""What each broken assumption costs on a user's problem."""
