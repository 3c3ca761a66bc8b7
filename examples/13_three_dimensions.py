# %% [markdown]
# # A survey in three dimensions
#
# Where the sea floor slopes across the sail line, multiples bounce to one side of it. This small
# survey has two sail lines, which run opposite ways, and three feathered cables. Give `demultiple`
# x and y coordinates, and it uses 3-D SRME.

# %%
import torch

from torchsep import plot
from torchsep.metrics import snr
from torchsep.prediction import Shots, demultiple
from torchsep.synthetic import quick_survey

survey = quick_survey(2, shape=(20, 10, 280), lines=2, cables=3)  # shots, channels, samples
geometry = survey.sources, survey.offsets, survey.interval
print(Shots.of(survey.data, *geometry))

result = demultiple(survey.data, *geometry)
depths = result.fit.sea_map * result.fit.velocity / 2
print(f"The mapped sea floor lies {depths.min():.0f} to {depths.max():.0f} m down")

# %% [markdown]
# For comparison, take the middle cable of one sail line as a 2-D line. The scores are for that
# cable, from the first multiple on.

# %%
cable = slice(20), slice(10, 20)
line = survey.sources[:20], survey.offsets[cable], survey.interval
flat = demultiple(survey.data[cable], *line, slopes=False, force=True)

true = survey.primaries[cable]
estimates = {"Recorded": survey.data[cable], "2-D": flat.primaries, "3-D": result.primaries[cable]}
scores = {name: snr(true[..., 180:], traces[..., 180:]) for name, traces in estimates.items()}
print(", ".join(f"{name}: {score:.1f} dB" for name, score in scores.items()))
assert scores["3-D"] > scores["2-D"] + 2

# %% [markdown]
# Here is one shot, with its three cables side by side, with a gain of time squared.

# %%
gain = torch.arange(280) ** 2
panels = {"Recorded": survey.data, "3-D": result.primaries, "True": survey.primaries}
panels["Removed"] = result.multiples
plot.gathers({name: gain * x[14] for name, x in panels.items()}, survey.interval).savefig("3d.png")
