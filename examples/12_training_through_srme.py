# %% [markdown]
# # Training through SRME
#
# A streamer records no near offsets, and SRME needs them. Here a small network corrects the
# near-offset extrapolation of `regularize`. It never sees the true near offsets: its loss is the
# error in the primaries after SRME. We train on the first half of a line, and test on the second.

# %%
import torch
from torch import nn

from torchsep import plot
from torchsep.metrics import snr
from torchsep.prediction import SRME, Shots, fit_surface, regularize
from torchsep.synthetic import quick_line
from torchsep.training import snr_loss

line = quick_line(3, shape=(48, 24, 256), gap=12)  # the nearest receiver is at 150 m
data, sources, true = (x.chunk(2) for x in (line.data, line.sources, line.primaries))
training = regularize(Shots.of(data[0], sources[0], line.offsets, line.interval))
fit = fit_surface(training, source_depth=8, streamer_depth=8)
test = regularize(Shots.of(data[1], sources[1], line.offsets, line.interval), fit=fit)
srme = SRME(fit.surface, passes=fit.passes)

# %% [markdown]
# A wavefield's traces are `(distances, stations, steps)`. The network takes the missing near
# offsets as its channels, and filters along time. Untrained, it changes nothing.

# %%
torch.manual_seed(0)
gap, layer = training.gap, {"kernel_size": (1, 7), "padding": "same", "bias": False}
network = nn.Sequential(nn.Conv2d(gap, 16, **layer), nn.ReLU(), nn.Conv2d(16, gap, **layer))
nn.init.zeros_(network[-1].weight)


def multiples(field):
    near, far = field.traces.tensor_split([gap])
    return srme(field.with_traces(torch.cat([near + network(near), far])))


optimizer = torch.optim.Adam(network.parameters(), lr=0.005)
for step in range(31):
    optimizer.zero_grad()
    loss = snr_loss(data[0] - multiples(training), true[0], ndim=3)
    loss.backward()
    optimizer.step()
    if step % 10 == 0:
        print(f"Step {step}: the loss is {loss.item():.1f} dB")

# %% [markdown]
# The other shots gain too. They lie over the same earth: a network this small, trained on one line,
# should not be expected to suit another.

# %%
before, after = data[1] - srme(test), data[1] - multiples(test).detach()
print(f"On the other shots: {snr(true[1], before):.1f} dB before, {snr(true[1], after):.1f} after")
assert snr(true[1], after) > snr(true[1], before) + 2

panels = {"True multiples": data[1], "Error, untrained": before, "Error, trained": after}
errors = {name: (traces - true[1])[-1] for name, traces in panels.items()}
plot.gathers(errors, line.interval).savefig("errors.png")
