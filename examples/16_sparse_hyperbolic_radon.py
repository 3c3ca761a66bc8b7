# %% [markdown]
# # Sparse hyperbolic Radon
#
# A multiple has spent its time in slow layers, so it curves more than a primary of the same time.
# `HyperbolicRadon` builds a gather from hyperbolas. Its adjoint, the velocity stack, smears each
# event over many velocities. The sparsest model that fits the gather does not.

# %%
import torch

from torchsep import plot
from torchsep.metrics import snr
from torchsep.operators import HyperbolicRadon
from torchsep.solvers import BasisPursuit, solve
from torchsep.synthetic import Earth, layered_shot

torch.manual_seed(0)
earth = Earth([300, 330, 420], [1500, 2000, 2400, 2800], [1000, 1500, 1900, 2300])
shot = layered_shot(earth, traces=48, samples=400, spacing=15.0, spread="end-on")
noise = 0.05 * shot.data.std() * torch.randn_like(shot.data)

# %% [markdown]
# `BasisPursuit` needs no threshold, only the norm of the noise. Then we keep the hyperbolas that
# are too slow for a primary of their time, and subtract them.

# %%
velocities, times = torch.linspace(1300, 2500, 49), shot.interval * torch.arange(400)
R = HyperbolicRadon(shot.offsets, velocities, 400, shot.interval)
data = shot.data + noise
model = solve(BasisPursuit(R, data, sigma=noise.norm()), 300).state.x

is_slow = velocities[:, None] < 1250 + 450 * times
primaries = data - R(model * is_slow * (times > 0.6))
before, after = snr(shot.primaries, data), snr(shot.primaries, primaries)
print(f"SNR: {before:.1f} dB before, and {after:.1f} dB after")
assert after > before + 6

stack = R.adjoint(data)
panels = {"Velocity stack": stack / stack.max(), "Sparse model": model / model.max()}
figure = plot.gathers(panels, shot.interval, clip=0.1)
for axes in figure.axes[:2]:
    axes.set_xticks([1, 25, 49], ["1300", "1900", "2500"])
    axes.set_xlabel("Velocity (m/s)")
figure.savefig("models.png")
panels = {"Data": data, "Primaries": primaries, "True": shot.primaries}
plot.gathers(panels, shot.interval).savefig("primaries.png")
