"""Several policies on the same arrivals and noise, judged by the same measures."""

from verification.tools.race.contestants import at_random, self_tuning
from verification.tools.race.driver import Factory, Hang, PolicyError, Setting
from verification.tools.race.heats import Contestant, Guest, race
from verification.tools.race.measures import MEASURES, Outcome
from verification.tools.race.naming import Named
from verification.tools.race.workers import Workers
