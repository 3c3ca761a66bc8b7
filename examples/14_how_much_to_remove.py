# %% [markdown]
# # How much to remove
#
# A more flexible adaptive subtraction removes more multiples, and more of the primaries with them.
# On recorded data the energy removed is easy to measure, but it includes both. `primaries_kept`
# measures the harm without a true answer: it adds weak events under the multiples, and finds how
# much of them stays in the primaries.
#
# This gather has a poor prediction, so there is a real choice to make.

# %%
from matplotlib.figure import Figure

import torchsep
from torchsep import plot
from torchsep.methods import Auto, Windowed, primaries_kept

shot = torchsep.synthetic.random_example(900_012, shape=(96, 384))
data, prediction = shot.data, shot.prediction


def trade(method):
    """Return the fall of the gather's energy in dB, and the percentage of a primary that stays."""
    left = method(data, prediction).primaries
    fall = 20 * (data.norm() / left.norm()).log10().item()
    return fall, 100 * primaries_kept(data, prediction, method)


# %% [markdown]
# `auto` trades one for the other by its `strength`, and least squares by the size of its windows.
# The best place on the chart is the top right.

# %%
curves = {
    "auto, by strength": {x: trade(Auto(strength=x)) for x in (0.25, 0.5, 1, 2, 4)},
    "windowed, by window": {n: trade(Windowed(window=(n, n), damping=0.1)) for n in (64, 32, 16)},
}
figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.subplots(subplot_kw={"xlabel": "Energy removed (dB)", "ylabel": "Primaries kept (%)"})
for name, points in curves.items():
    axes.plot(*zip(*points.values(), strict=True), "o-", label=name)
    for setting, point in points.items():
        axes.annotate(str(setting), point, xytext=(4, 4), textcoords="offset points")
axes.margins(0.1)
axes.legend()
figure.savefig("trade.png")

gentle, *_, firm = curves["auto, by strength"].values()
assert gentle[0] < firm[0]
assert gentle[1] > firm[1]

# %% [markdown]
# Choose the greatest strength at which you can accept the loss. `torchsep separate` and `torchsep
# demultiple` print both figures, and take `--set strength=0.5`. Then look at what was removed: it
# should show none of the events that are left.

# %%
panels = {"Data": data, "True primaries": shot.primaries}
for strength in (0.25, 4):
    panels[f"Removed at strength {strength}"] = Auto(strength=strength)(data, prediction).multiples
plot.gathers(panels, shot.interval).savefig("removed.png")
