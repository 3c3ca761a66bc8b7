# %% [markdown]
# # What a curvelet is
#
# A curvelet is a short piece of a wavefront, with one place, one frequency band and one dip. The
# transform writes a gather as a sum of them. To see one, set one coefficient and apply the adjoint.

# %%
import torch

from torchsep import plot
from torchsep.metrics import snr
from torchsep.operators import Curvelet
from torchsep.synthetic import crossing_events

C = Curvelet((256, 256))
atoms = {}
for scale, wedge in [(1, 1), (2, 2), (2, 6), (3, 6)]:
    coefficients = C(torch.zeros(C.shape))
    band = C.views(coefficients)[scale][wedge]
    band[band.shape[0] // 2, band.shape[1] // 2] = 1
    atom = C.adjoint(coefficients)[64:192, 64:192]
    atoms[f"Scale {scale}, wedge {wedge}"] = atom / atom.abs().max()
figure = plot.gathers(atoms, clip=1)
figure.set_figheight(3.4)
figure.savefig("atoms.png")

# %% [markdown]
# Each scale and direction covers one wedge of the frequency plane. Together they cover all of it,
# so nothing is lost: the adjoint undoes the transform.

# %%
plot.tiling(C).savefig("wedges.png")

# %% [markdown]
# Only the curvelets that lie along an event have large coefficients. So a few of them rebuild a
# gather. Events that cross have different dips, and so they fall in different wedges, where they
# can be told apart. The transform is periodic, so a little wraps round to the right edge of the
# last panel. The methods pad their gathers to prevent that.

# %%
data = crossing_events().data
c = C(data)
largest = C.adjoint(c * (c.abs() >= c.abs().quantile(0.99)))
print(f"From 1 % of the coefficients: {snr(data, largest):.1f} dB")
assert snr(data, largest) > 10

rising = C.spread(torch.tensor([bool(b.direction and b.direction[0] > 0) for b in C.bands]))
panels = {"Data": data, "The largest 1 %": largest, "One sign of dip": C.adjoint(c * rising)}
plot.gathers(panels, clip=0.7).savefig("sparse.png")
