# %% [markdown]
# # Your own operator
#
# Subclass `LinearOperator`, and give `forward` and `adjoint`. This one adds the receiver's ghost:
# a later copy of each arrival, reflected by the sea surface. It treats every wave as vertical;
# `operators.Ghost` does not.

# %%
import torch
from torch.nn.functional import pad

from torchsep import plot
from torchsep.metrics import snr
from torchsep.operators import LinearOperator, SecondDerivative, VStack, dot_test
from torchsep.solvers import LSQR, solve
from torchsep.synthetic import layered_shot


class Ghost(LinearOperator):
    def __init__(self, shape, delay):
        super().__init__(shape, shape)
        self.delay = delay

    def forward(self, x):
        return self.check_input(x) - 0.9 * pad(x, (self.delay, -self.delay))

    def adjoint(self, y):
        return self.check_output(y) - 0.9 * pad(y, (-self.delay, self.delay))


# %% [markdown]
# A solver given a wrong adjoint finds a wrong answer, and does not say so. `dot_test` shows whether
# the adjoint is right: it should return no more than rounding error.

# %%
G = Ghost((64, 320), delay=4)
print(dot_test(G))
assert dot_test(G) < 1e-12

# %% [markdown]
# Now for the deghosting. `VStack` adds a roughness penalty $D$ to the operator, so that
# `LSQR` minimises $\|y - G x\|^2 + \|0.3 D x\|^2$.

# %%
torch.manual_seed(0)
shot = layered_shot(traces=64, samples=320).data
shot = shot / shot.std()
ghosted = G(shot) + 0.1 * torch.randn_like(shot)

A = VStack([G, 0.3 * SecondDerivative(shot.shape)])
deghosted = solve(LSQR(A, A.join_output([ghosted, torch.zeros_like(shot)])), 15).state.x

print(f"SNR: {snr(shot, ghosted):.1f} dB before, and {snr(shot, deghosted):.1f} dB after")
assert snr(shot, deghosted) > 12
plot.gathers({"With the ghost": ghosted, "Without": deghosted, "True": shot}).savefig("ghost.png")
