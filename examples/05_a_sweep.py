# %% [markdown]
# # A sweep
#
# `torchsep run --multirun` scores a method for every combination of the values that you list. Here
# it varies the damping and the filter length of `windowed`, on two small modelled gathers.

# %%
import csv
import shutil
import subprocess
import sys
from pathlib import Path

command = """run --multirun experiment=score hydra.sweep.dir=sweep
    data=unseen data.count=2 data.shape=[48,256]
    method=windowed method.window=[16,32] method.damping=0.01,0.3,10 method.taps=3,15"""
_ = subprocess.run(
    [sys.executable, "-m", "torchsep", *command.split()], check=True, capture_output=True
)

# %% [markdown]
# The sweep's folder has a table with a row for each job.

# %%
rows = list(csv.DictReader(Path("sweep/table.csv").read_text().splitlines()))
for row in rows:
    print(f"damping {row['method.damping']:<5} taps {row['method.taps']:<3} {row['snr_db']} dB")
assert len(rows) == 6

# %% [markdown]
# The best setting is a file that `torchsep separate --config` takes.

# %%
print(Path("sweep/best.yaml").read_text())

# %% [markdown]
# Two swept keys give a heat map, and one gives a curve.

# %%
_ = shutil.copy("sweep/sweep.png", "scores.png")
