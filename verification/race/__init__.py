"""Several policies on the same arrivals and noise, judged by the same measures."""

from verification.race.contestants import at_random, self_tuning
from verification.race.driver import Factory, Hang, PolicyError, Setting
from verification.race.heats import Contestant, Guest, race
from verification.race.measures import MEASURES, Outcome
from verification.race.naming import Named
from verification.race.workers import Workers
