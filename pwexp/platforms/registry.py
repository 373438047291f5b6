"""The platforms that pwexp knows. The command line reads this for its help, so it loads nothing heavy."""

from collections.abc import Callable, Mapping

from pwexp.errors import InputError
from pwexp.platforms import jspsych, otree, paper, qualtrics, serve
from pwexp.platforms.base import Platform

# In the order in which a file is offered to them.
PLATFORMS = {package.PLATFORM.name: package.PLATFORM for package in (serve, qualtrics, jspsych, otree, paper)}


def writers() -> dict[str, Callable[..., Mapping[str, str | bytes]]]:
    """Return the writer of each platform that a study is exported to."""
    return {name: platform.write for name, platform in PLATFORMS.items() if platform.write}


def register_platform(platform: Platform) -> None:
    """Make a platform of your own known to :func:`export` and :func:`import_responses` in this process."""
    if PLATFORMS.setdefault(platform.name, platform) != platform:
        raise InputError(f"There is a platform called {platform.name!r} already. Choose another name.")
