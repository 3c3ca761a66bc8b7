# %% [markdown]
# # Trace interpolation
#
# Operators and solvers combine into methods that torchsep does not ship. This one fills in a shot
# that has lost two traces in five. `Restriction` is the operator that keeps the live ones.

# %%
import torch

from torchsep import plot
from torchsep.metrics import snr
from torchsep.operators import Curvelet, Padded, Restriction
from torchsep.solvers import BlockRelaxation, solve
from torchsep.synthetic import layered_shot

torch.manual_seed(0)
shot = layered_shot(traces=64, samples=320).data
shot = shot / shot.std()
R = Restriction(shot.shape, live=torch.rand(64) > 0.4)
recorded = R(shot)

# %% [markdown]
# Gaps spread energy over many curvelets. So we look for the sparsest coefficients $x$ that explain
# the live traces $y$:
#
# $$
# \min_x \frac{1}{2} \|y - R C^H x\|^2 + \lambda \|w x\|_1 .
# $$
#
# The threshold $\lambda$ falls from step to step, so the strong events are recovered first.

# %%
C = Padded(Curvelet((80, 360)), shot.shape)  # the margin keeps events from wrapping round
thresholds = torch.logspace(0.5, -2, 60)
solver = BlockRelaxation([R @ C.H], recorded, [C.atom_norms()], thresholds)
(coefficients,) = solve(solver, len(thresholds)).state.x
gappy, filled = R.adjoint(recorded), C.adjoint(coefficients)

print(f"SNR: {snr(shot, gappy):.1f} dB before, and {snr(shot, filled):.1f} dB after")
assert snr(shot, filled) > snr(shot, gappy) + 8
plot.gathers({"Recorded": gappy, "Filled": filled, "True": shot}).savefig("filled.png")
