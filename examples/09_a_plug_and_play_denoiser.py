# %% [markdown]
# # A plug-and-play denoiser
#
# Any denoiser can stand in for a solver's soft threshold. This one is a small network, trained
# briefly on four modelled gathers.

# %%
import torch
from torch import nn

from torchsep import plot
from torchsep.metrics import snr
from torchsep.operators import Diagonal
from torchsep.solvers import ISTA, solve
from torchsep.synthetic import layered_shot, random_example

torch.manual_seed(0)
denoiser = nn.Sequential(
    nn.Conv2d(1, 16, 5, padding=2, bias=False),
    nn.ReLU(),
    nn.Conv2d(16, 1, 5, padding=2, bias=False),
)
clean = torch.stack([random_example(seed, "sparse", shape=(32, 128)).data for seed in range(4)])
clean = (clean / clean.std((1, 2), keepdim=True))[:, None]
optimiser = torch.optim.Adam(denoiser.parameters(), 3e-3)
for _ in range(200):
    optimiser.zero_grad()
    (denoiser(clean + 0.5 * torch.randn_like(clean)) - clean).square().mean().backward()
    optimiser.step()

# %% [markdown]
# Given as `shrink`, it restores another shot, which has lost half its samples and has noise in the
# rest. Each step puts the recorded samples back, and then denoises.

# %%
shot = layered_shot(traces=64, samples=320).data
shot = shot / shot.std()
mask = Diagonal((torch.rand(shot.shape) > 0.5).float())
damaged = mask(shot + 0.2 * torch.randn_like(shot))
with torch.no_grad():
    solver = ISTA(mask, damaged, 0.0, shrink=lambda x, threshold: denoiser(x[None])[0])
    restored = solve(solver, 12).state.x

print(f"SNR: {snr(shot, damaged):.1f} dB before, and {snr(shot, restored):.1f} dB after")
assert snr(shot, restored) > snr(shot, damaged) + 4
plot.gathers({"True": shot, "Damaged": damaged, "Restored": restored}).savefig("restored.png")
