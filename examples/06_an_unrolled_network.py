# %% [markdown]
# # An unrolled network
#
# A solver with a fixed number of steps is a network, whose layers are its iterations. `Unrolled`
# makes that network from a method, and turns the options that you name into parameters.

# %%
from statistics import fmean

from torchsep import plot
from torchsep.methods import Bayesian
from torchsep.metrics import snr
from torchsep.synthetic import overlapping_shot
from torchsep.training import Unrolled, load_network, save_checkpoint, snr_loss, train

method = Bayesian(iterations=4)
learn = {"primary_sparsity": "both", "multiple_sparsity": "both", "data_weight": "iteration"}
network = Unrolled(method, learn)
print(sum(parameter.numel() for parameter in network.parameters()), "parameters")

# %% [markdown]
# An item is the data, its prediction and the true primaries. We train on six earths, and keep
# three others for the test. Real training needs more of both, and a few hundred steps.

# %%
shots = [overlapping_shot(seed, traces=48, samples=320) for seed in range(9)]
items = [(shot.data, shot.prediction, shot.primaries) for shot in shots]
losses = train(network, items[:6], steps=36, rate=0.15, loss=snr_loss, progress=False)
rounds = [fmean(losses[start : start + 6]) for start in range(0, 36, 6)]
print("Mean loss in each round of the six:", [round(loss, 1) for loss in rounds])

# %% [markdown]
# A checkpoint describes its network, so it loads by itself. `torchsep separate --network` runs it
# on files.

# %%
save_checkpoint(network, "network.pt")
trained = load_network("network.pt")


def score(separate):
    return fmean(snr(true, separate(data, given).primaries) for data, given, true in items[6:])


print(f"On the other earths: {score(method):.1f} dB before, and {score(trained):.1f} dB after")
assert score(trained) > score(method) + 1

data, prediction, primaries = items[-1]
panels = {"True multiples": data - primaries}
panels["Error, untrained"] = method(data, prediction).primaries - primaries
panels["Error, trained"] = trained(data, prediction).primaries - primaries
plot.gathers(panels, shots[-1].interval).savefig("errors.png")
