"""What a user's own rows say: whether assigning by context pays, and whether the paper's assumptions hold."""

from verification.tools.history.verdict import examine, real_costs
