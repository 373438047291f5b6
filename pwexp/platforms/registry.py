"""The platforms that pwexp knows."""

from pwexp.platforms import jspsych, otree, paper, qualtrics
from pwexp.platforms.base import Platform

# In the order in which a file is offered to them.
PLATFORMS: dict[str, Platform] = {"jspsych": jspsych, "qualtrics": qualtrics, "otree": otree, "print": paper}
