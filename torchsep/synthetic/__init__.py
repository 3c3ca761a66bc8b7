"""Modelled marine data whose true primaries and multiples are known."""

from torchsep.synthetic.crossing import crossing_events
from torchsep.synthetic.earths.faulted import faulted_velocity
from torchsep.synthetic.example import Example
from torchsep.synthetic.generator import ERRORS, KINDS, random_example
from torchsep.synthetic.layered import layered_shot
from torchsep.synthetic.modelling.layers import Earth
from torchsep.synthetic.overlapping import overlapping_earth, overlapping_shot
from torchsep.synthetic.recorded import StreamerLine
from torchsep.synthetic.salt import salt_line, salt_velocity
from torchsep.synthetic.streamer import quick_line, streamer_line
from torchsep.synthetic.survey import quick_survey
from torchsep.synthetic.templates import TemplateSection, template_section

__all__ = [
    "ERRORS",
    "KINDS",
    "Earth",
    "Example",
    "StreamerLine",
    "TemplateSection",
    "crossing_events",
    "faulted_velocity",
    "layered_shot",
    "overlapping_earth",
    "overlapping_shot",
    "quick_line",
    "quick_survey",
    "random_example",
    "salt_line",
    "salt_velocity",
    "streamer_line",
    "template_section",
]
