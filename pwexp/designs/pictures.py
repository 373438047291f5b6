"""The public path of ``icon_array``."""

from pwexp.stimuli.pictures import icon_array

__all__ = ["icon_array"]
