"""What a user's own rows say: whether assigning by context pays, and whether the paper's assumptions hold."""

from verification.tools.history.appraisal import Appraisal, appraise
from verification.tools.history.page import as_json, examine, sections
from verification.tools.history.tables import real_costs
from verification.tools.history.words import opening
