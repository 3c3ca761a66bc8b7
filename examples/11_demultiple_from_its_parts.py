# %% [markdown]
# # `demultiple` from its parts
#
# `demultiple` is a few public calls. Make them yourself to look at a step, or to replace it.
# `regularize` does the regularization and near-offset extrapolation: it fills in the traces that
# SRME needs and the streamer did not record.

# %%
import torch

from torchsep import plot
from torchsep.metrics import snr
from torchsep.prediction import SRME, Shots, fit_surface, regularize, subtract
from torchsep.synthetic import quick_line

line = quick_line(3, shape=(16, 32, 300))  # shots, channels, samples
shots = Shots.of(line.data, line.sources, line.offsets, line.interval)
field = regularize(shots)
print(f"The sea floor is at {field.fit.sea_floor:.2f} s, and {field.gap} near offsets were filled")

# %% [markdown]
# What you know need not be estimated. This line was shot with a Ricker wavelet of 17 Hz, and with
# the source and the streamer 8 m deep. The wavelet may have any size and delay.

# %%
phase = (torch.pi * 17 * line.interval * torch.arange(-25, 26)).square()
ricker = (1 - 2 * phase) * torch.exp(-phase)
fit = fit_surface(field, wavelet=ricker, source_depth=8, streamer_depth=8)
assert fit.doubt is None

# %% [markdown]
# `SRME` predicts the multiples, with the data's wavelet and amplitude. `subtract` is the adaptive
# subtraction: it corrects the prediction shot by shot, and returns the multiples to remove.

# %%
prediction = SRME(fit.surface, aperture=fit.aperture, passes=fit.passes)(field)
primaries = line.data - subtract(field, prediction, "auto")

estimates = {"Recorded": line.data, "After SRME": line.data - prediction, "Adapted": primaries}
for name, estimate in estimates.items():
    print(f"{name}: {snr(line.primaries, estimate):.1f} dB")
assert snr(line.primaries, primaries) > snr(line.primaries, line.data) + 8

panels = {name: traces[-1] for name, traces in (estimates | {"True": line.primaries}).items()}
plot.gathers(panels, line.interval).savefig("parts.png")
