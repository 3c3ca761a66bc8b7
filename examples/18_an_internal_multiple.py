# %% [markdown]
# # An internal multiple, from a horizon
#
# An internal multiple is reflected downward by a buried horizon, here the sea floor. Jakubowicz
# (1998) predicts it by convolving two primaries from below that horizon, and correlating the result
# with the horizon's own primary.
#
# $$
# M = -P_\text{below} \, P_\text{horizon}^* \, P_\text{below}
# $$
#
# The layers differ only in density. So each true primary is the reflection from one interface
# alone, times the transmission through those above it, and we know the answer.

# %%
import torch

from torchsep import plot, separate
from torchsep.metrics import snr
from torchsep.operators import MultidimensionalConvolution
from torchsep.synthetic import Earth, layered_shot


def line(thicknesses, densities):
    """Return (shots, receivers, samples), with no surface multiples."""
    earth = Earth(thicknesses, [1500] * len(densities), densities)
    shot = layered_shot(earth, traces=192, samples=300, spacing=12.5)
    return shot.primaries[96 + torch.arange(96) - torch.arange(96)[:, None]]


data = line([200, 170, 290], [1, 3, 1, 1.5])  # the interfaces reflect 0.5, -0.5 and 0.2
true = line([200], [1, 3]) + 0.75 * line([370], [3, 1]) + 0.75**2 * line([660], [1, 1.5])

# %% [markdown]
# We cut the data 60 ms under the sea floor's arrival. The adjoint of a convolution is a
# correlation, which subtracts a travel time. The prediction has the wavelet three times, and
# adaptive subtraction corrects that.

# %%
offsets = 12.5 * (torch.arange(96) - torch.arange(96)[:, None])
cut = torch.hypot(offsets, torch.tensor(400.0)) / 1500 + 0.06
below = data * (0.004 * torch.arange(300) > cut[..., None])
way_down = MultidimensionalConvolution(data - below, shots=1).adjoint(below[48:49])
(prediction,) = -MultidimensionalConvolution(below, shots=1)(way_down)
result = separate(data[48], prediction)

before, after = snr(true[48], data[48]), snr(true[48], result.primaries)
print(f"SNR: {before:.1f} dB before, and {after:.1f} dB after")
assert after > before + 20
panels = {"Data": data[48], "Removed": result.multiples, "Primaries": result.primaries}
plot.gathers(panels | {"True": true[48]}, 0.004).savefig("internal.png")
