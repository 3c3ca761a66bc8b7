"""Each method's peak memory on one volume, beside the estimate that sizes tiles. It needs Linux."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.process import measure
from benchmarks.timing import Row
from torchsep.methods.registry import METHODS
from torchsep.survey import plan_survey
from torchsep.survey.planning.resources import expected_bytes

SHAPE = 80, 80, 256


def rows() -> Iterator[Row]:
    with TemporaryDirectory() as folder:
        data, prediction, out = (Path(folder, f"{name}.npy") for name in ("data", "srme", "out"))
        primaries, multiples = np.random.default_rng(0).standard_normal((2, *SHAPE), np.float32)
        np.save(data, primaries + multiples)
        np.save(prediction, -40 * multiples)
        (volume,) = plan_survey(data, prediction, ndim=3).gathers
        for name in METHODS:
            flags = "--method", name, "--ndim", 3, "--no-leakage", "--overwrite"
            peak = measure("separate", data, prediction, "-o", out, *flags)["peak GB"]
            share = 1e9 * peak / expected_bytes(SHAPE, volume)
            yield {"method": name, "peak GB": peak, "share of the estimate": share}
