# %% [markdown]
# # Deblending
#
# Two sources fire together, the second with a random delay on each trace. `FunctionOperator` turns
# that delay into an operator, and finds its adjoint by autograd.

# %%
import torch

from torchsep import plot
from torchsep.metrics import snr
from torchsep.operators import Curvelet, FunctionOperator, HStack, Padded
from torchsep.solvers import FISTA, solve
from torchsep.synthetic import crossing_events, layered_shot

torch.manual_seed(0)
shots = layered_shot(traces=64, samples=320).data, crossing_events(64, 320).data
one, other = (shot / shot.std() for shot in shots)
times = (torch.arange(320) - torch.randint(0, 60, (64, 1))) % 320
delay = FunctionOperator(lambda x: x.gather(1, times), one.shape)
blended = one + delay(other)

# %% [markdown]
# Aligned on one source's firing times, that source's events are coherent and the other's are not.
# So the right split is the sparsest in curvelets. `HStack` models the record as the sum of the two.

# %%
C = Padded(Curvelet((80, 360)), one.shape)
A = HStack([C.H, delay @ C.H])
weights = A.join_input([C.atom_norms()] * 2)
solution = solve(FISTA(A, blended, 0.05 * weights), 100)
first, second = (C.adjoint(part) for part in A.split_input(solution.state.x))

print(f"SNR: {snr(one, first):.1f} and {snr(other, second):.1f} dB")
assert min(snr(one, first), snr(other, second)) > 12
panels = {"Blended": blended, "First source": first, "Second source": second}
plot.gathers(panels).savefig("deblended.png")
