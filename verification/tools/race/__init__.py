"""Several policies on the same arrivals and noise, judged by the same measures."""

from verification.core.engine import Runs
from verification.tools.race.calls import CheckedPolicy, Factory, Hang, PolicyError, Setting
from verification.tools.race.contestants import at_random, self_tuning
from verification.tools.race.naming import Named
from verification.tools.race.racing import MEASURES, Contestant, IsolatedPolicy, final_mean, race
from verification.tools.race.workers import Workers
