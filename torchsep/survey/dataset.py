"""The gathers of a file as a torch Dataset."""

from os import PathLike

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from torchsep.io import open_traces
from torchsep.io.segy.encoding import Choices, for_each_file
from torchsep.survey.planning.grouping import group_traces
from torchsep.survey.planning.headers import scan_headers
from torchsep.survey.planning.plan import Gather, plan_survey


class GatherDataset(Dataset[tuple[Tensor, ...]]):
    """Item `i` is a tuple with gather `i` of each file, as tensors `(traces, samples)`.

    Samples are read when an item is asked for, and no file stays open, so the dataset works with
    any number of DataLoader workers, forked or spawned.

    Args:
        data: A SEG-Y, SU or .npy file, which sets the gathers.
        *others: Files with the same traces, such as predictions or known primaries. They are
            checked and paired with the data as in `plan_survey`.
        gather_by: A trace header's name or byte position; by default the file's sort key.
        pair_by_position: Pair the n-th trace with the n-th, whatever their headers say.
        sample_format: As in `plan_survey`.
        byte_order: As in `plan_survey`.

    Attributes:
        gathers: Each item's `label`, and its trace `positions` in each file.
        interval: The data's sample interval in seconds, if it gives one.

    Examples:
        >>> from torchsep.survey import GatherDataset
        >>> from torchsep.synthetic import quick_line
        >>> quick_line(shape=(4, 8, 128)).save("line.sgy")
        >>> (first,) = GatherDataset("line.sgy")[0]
        >>> first.shape
        torch.Size([8, 128])
    """

    def __init__(
        self,
        data: str | PathLike[str],
        *others: str | PathLike[str],
        gather_by: str | None = None,
        pair_by_position: bool = False,
        sample_format: Choices = None,
        byte_order: Choices = None,
    ) -> None:
        file = open_traces(data, **for_each_file(1 + len(others), sample_format, byte_order)[0])
        self.interval = file.interval
        if others:
            plan = plan_survey(
                data,
                *others,
                gather_by=gather_by,
                pair_by_position=pair_by_position,
                sample_format=sample_format,
                byte_order=byte_order,
            )
            self.gathers = tuple(plan.gathers)
        else:
            found = group_traces(scan_headers(file, gather_by).checked(), gather_by)
            self.gathers = tuple(
                Gather(label, (file,), (positions,))
                for label, positions in zip(found.labels, found.positions, strict=True)
            )

    def __len__(self) -> int:
        return len(self.gathers)

    def __getitem__(self, index: int) -> tuple[Tensor, ...]:
        data, others = self.gathers[index].read()
        return tuple(torch.from_numpy(np.ascontiguousarray(array)) for array in (data, *others))
