"""New SEG-Y files, for data that came from no file."""

from collections.abc import Mapping
from os import PathLike

import numpy as np

from torchsep.io.headers import field
from torchsep.io.output import staged


def create_segy(
    path: str | PathLike[str],
    traces: np.ndarray,
    interval: float,
    headers: Mapping[str, np.ndarray],
) -> None:
    """Write `(traces, samples)` as IEEE floats, with a value of each header for every trace."""
    import segyio

    spec = segyio.spec()
    spec.format, spec.tracecount = 5, len(traces)
    spec.samples = 1000 * interval * np.arange(traces.shape[1])
    sampling = {"ns": traces.shape[1], "dt": round(1e6 * interval)}
    columns = {
        field(key).byte: np.broadcast_to(np.rint(values), len(traces)).astype(int).tolist()
        for key, values in {**sampling, **headers}.items()
    }
    with staged([path]) as drafts, segyio.create(str(drafts[path]), spec) as file:
        file.bin.update(hdt=sampling["dt"], dto=sampling["dt"])
        for index, trace in enumerate(traces):
            file.header[index] = {byte: values[index] for byte, values in columns.items()}
            file.trace[index] = np.ascontiguousarray(trace, np.float32)
