# %% [markdown]
# # Reading the QC picture
#
# Field data has no known answer, so you judge a separation by eye. `separate --qc` draws a picture
# for quality control (QC), and `plot.quality_control` draws the same one. Here it shows two ways to
# fail, and then a good result.

# %%
import torchsep
from torchsep import plot
from torchsep.metrics import snr

shot = torchsep.synthetic.layered_shot(traces=128, samples=448)
matched = torchsep.separate(shot.data, shot.prediction, "global").multiples


def check(picture, method, **options):
    primaries = torchsep.separate(shot.data, shot.prediction, method, **options).primaries
    plot.quality_control(shot.data, matched, primaries, shot.interval).savefig(picture)
    print(f"SNR: {(score := snr(shot.primaries, primaries)):.1f} dB")
    return score


# %% [markdown]
# ## Too little
#
# Compare the third panel with the second. If events of the prediction are still among the
# primaries, multiples were left. One matching filter for the whole gather cannot follow them.

# %%
stiff = check("too-little.png", "global")

# %% [markdown]
# ## Too much
#
# Now the third panel looks clean, but that proves nothing. Compare the fourth with the second.
# What was removed holds events that were never predicted, and those are primaries. Small undamped
# windows can fit almost anything. This is the worse failure, since no later step brings them back.

# %%
loose = check("too-much.png", "windowed", window=(4, 16), taps=11, damping=0)

# %% [markdown]
# ## Good
#
# What was removed looks like the prediction, and the primaries look like neither. If `auto` takes
# primaries on your data, lower its `strength`. If it leaves multiples, raise it.

# %%
assert check("good.png", "auto") > max(stiff, loose) + 5
