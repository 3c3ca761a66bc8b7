# %% [markdown]
# # From SEG-Y to primaries
#
# One command removes the surface multiples from a recorded line. A small modelled line stands in
# for yours here, so that we can check the result against the true primaries.

# %%
import subprocess
import sys

from torchsep import io, metrics, plot, synthetic

line = synthetic.quick_line(3, shape=(12, 32, 300))  # shots, channels, samples
line.save("shots.sgy")


def torchsep(words):
    """Run the command that you would type as `torchsep WORDS`."""
    subprocess.run([sys.executable, "-m", "torchsep", *words.split()], check=True)


# %% [markdown]
# Look at the file first. The gathers should be shots, and the offsets should be those of the
# streamer.

# %%
torchsep("info shots.sgy")

# %% [markdown]
# `demultiple` predicts the multiples from the line itself, and subtracts them. The output has the
# input's format and headers. In its picture, what was removed should begin at twice the sea
# floor's time.

# %%
torchsep("demultiple shots.sgy -o primaries.sgy --qc qc.png --overwrite")

# %% [markdown]
# With recorded data, you judge the result by that picture. Here we know the answer too.

# %%
primaries = io.open_traces("primaries.sgy").read().reshape(line.data.shape)
before, after = (metrics.snr(line.primaries, x) for x in (line.data, primaries))
print(f"SNR: {before:.1f} dB before, and {after:.1f} dB after")
assert after > before + 8

panels = {"Recorded": line.data[-1], "Estimated": primaries[-1], "True": line.primaries[-1]}
plot.gathers(panels, line.interval).savefig("primaries.png")
