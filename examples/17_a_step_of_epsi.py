# %% [markdown]
# # A step of EPSI
#
# Estimation of primaries by sparse inversion (EPSI) needs no adaptive subtraction. It finds the
# earth's impulse response $G$ that explains the primaries and multiples of the data $P$ together:
#
# $$
# P = G S - G P .
# $$
#
# It alternates between $G$ and the wavelet $S$ (van Groenestijn and Verschuur, 2009). This is the
# step for $G$, as basis pursuit (Lin and Herrmann, 2013). Over flat layers, all shots of a line are
# shifted copies of one.

# %%
import torch

from torchsep import plot
from torchsep.metrics import snr
from torchsep.operators import Convolution, MultidimensionalConvolution
from torchsep.solvers import BasisPursuit, solve
from torchsep.synthetic import Earth, layered_shot

earth = Earth([120, 170, 230], [1500, 1800, 2100, 2400], [1000, 1900, 2200, 2600])
shot = layered_shot(earth, traces=80, samples=112, interval=0.008, spacing=20.0, frequency=15.0)
traces = 40 + torch.arange(40) - torch.arange(40)[:, None]
data, true = shot.data[traces], shot.primaries[traces]  # (shots, receivers, samples)

phase = (torch.pi * 15 * shot.interval * torch.arange(-12, 13)) ** 2
S = Convolution(data.shape, (1 - 2 * phase) * torch.exp(-phase))  # the Ricker wavelet
P = MultidimensionalConvolution(data)
response = solve(BasisPursuit(S - P, data, sigma=0.02 * data.norm()), 60).state.x

# %% [markdown]
# The primaries are the response with its wavelet. We look at the middle shot.

# %%
panels = {"Data": data[20], "Primaries": S(response)[20], "True": true[20]}
before, after = snr(true[20], data[20]), snr(true[20], panels["Primaries"])
print(f"SNR: {before:.1f} dB before, and {after:.1f} dB after")
assert after > before + 10
plot.gathers(panels, shot.interval).savefig("epsi.png")
