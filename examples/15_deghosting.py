# %% [markdown]
# # Deghosting, with the depth learned
#
# The sea surface reflects each arrival back down to the streamer, as its ghost. `Ghost` adds it, so
# solving for its input takes it out. That needs the streamer's depth. Here it is 12 m, and we
# believe that it is 14.

# %%
import torch

from torchsep import plot
from torchsep.metrics import snr
from torchsep.operators import Ghost
from torchsep.solvers import LSQR, solve
from torchsep.synthetic import layered_shot

torch.manual_seed(0)
shot = layered_shot(traces=64, samples=256, frequency=40.0)
upcoming, grid = shot.data / shot.data.std(), (shot.data.shape, shot.spacing, shot.interval)
recorded = Ghost(*grid, depth=12.0)(upcoming) + 0.02 * torch.randn_like(upcoming)

# %% [markdown]
# With a wrong depth, each event rings. So we ask for the depth whose result is sparsest. The
# gradient of its l1 norm passes back through every step of the solver, to the `Parameter`.
# Start too deep rather than too shallow. A shallow ghost has its notch above the data's band and
# never rings, so from a start of 10 m the depth would keep falling.

# %%
G = Ghost(*grid, depth=torch.nn.Parameter(torch.tensor(14.0)))
optimizer = torch.optim.Rprop(G.parameters(), lr=0.3)
results = []
for _ in range(14):
    deghosted = solve(LSQR(G, recorded, damping=0.03), 30).state.x
    results.append(deghosted.detach())
    optimizer.zero_grad()
    deghosted.abs().mean().backward()
    optimizer.step()

first, last = snr(upcoming, results[0]), snr(upcoming, results[-1])
print(f"The depth is {G.depth.item():.2f} m. SNR: {first:.1f} dB at first, and {last:.1f} dB now")
assert abs(G.depth.item() - 12) < 0.1
panels = {"Recorded": recorded, "At 14 m": results[0], "Learned": results[-1], "True": upcoming}
plot.gathers(panels, shot.interval).savefig("deghosted.png")
