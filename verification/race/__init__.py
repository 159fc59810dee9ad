"""Several policies on the same arrivals and noise, judged by the same measures."""

from verification.race.contestants import at_random, self_tuning
from verification.race.heats import Contestant, race
from verification.race.measures import MEASURES, Outcome
from verification.race.players import Factory, Setting
