# %% [markdown]
# # The methods compared
#
# Every method takes the data and a prediction of its multiples, so a comparison is one loop. This
# gather has many thin layers, and a prediction with smooth errors of time, phase and amplitude.

# %%
import torchsep
from torchsep import plot
from torchsep.metrics import snr

shot = torchsep.synthetic.random_example(7, "dense", "smooth", shape=(96, 384))
panels = {"Data": shot.data, "True primaries": shot.primaries}
panels["Prediction"] = torchsep.separate(shot.data, shot.prediction, "global").multiples
plot.gathers(panels, shot.interval).savefig("problem.png")

# %%
names = ["global", "windowed", "wedge", "threshold", "relaxation", "bayesian", "symbol", "auto"]
found = {name: torchsep.separate(shot.data, shot.prediction, name).primaries for name in names}
scores = {name: snr(shot.primaries, x) for name, x in {"input": shot.data, **found}.items()}
for name, score in scores.items():
    print(f"{name:<12}{score:5.1f} dB")
assert min(scores, key=scores.get) == "input"

# %% [markdown]
# One number can hide what went wrong, so subtract the true primaries from each estimate. An event
# that remains is either a multiple that was left or a primary that was harmed.
#
# One gather is too few to rank methods, and these are at their defaults. The manual's leaderboard
# has many gathers, and a tuned baseline.

# %%
errors = {f"{name}: {scores[name]:.1f} dB": x - shot.primaries for name, x in found.items()}
plot.gathers(errors, shot.interval, clip=float(shot.data.std()), columns=4).savefig("errors.png")
