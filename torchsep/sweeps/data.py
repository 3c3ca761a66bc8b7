"""The user's gathers whose primaries are known: in a folder of `.npz` files, or in three files."""

import zlib
from os import PathLike
from pathlib import Path
from typing import NoReturn
from zipfile import BadZipFile

import numpy as np
from torch.utils.data import Dataset

from torchsep.arrays import as_samples
from torchsep.errors import InputError
from torchsep.io.headers import LIVE
from torchsep.survey import plan_survey
from torchsep.survey.execution.matching import read_tamed
from torchsep.training.dataset import Sample, as_sample

PathName = str | PathLike[str]


class _Named(Dataset[Sample]):
    """Gathers that are read when they are asked for."""

    names: list[str]
    interval: float | None = None

    def __len__(self) -> int:
        return len(self.names)

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("multiples", "offsets", "orders", "spacing", *Sample._fields):
            raise _NotAnExampleError(
                f"A {type(self).__name__} holds many gathers, and this experiment needs one "
                "modelled example. Give it to experiment=score, leaderboard or train."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


class _NotAnExampleError(InputError, AttributeError):
    """An attribute is missing because the user chose the wrong data."""


class GatherFolder(_Named):
    """A data set with one `Sample` for each `.npz` file in a folder, in the order of their names.

    A file holds arrays named `data`, `prediction` and `primaries`, of one shape with time last.
    Several predictions are stacked along a new first axis.

    Args:
        path: The folder, or one such file.
        pattern: Which files to take. `**/*.npz` looks in inner folders too.

    Attributes:
        names: Each file's path within the folder, without its suffix.

    Examples:
        >>> import numpy as np
        >>> from torchsep.sweeps import GatherFolder
        >>> x = np.ones((8, 64))
        >>> np.savez("shot1.npz", data=3 * x, prediction=x, primaries=2 * x)
        >>> GatherFolder(".").names
        ['shot1']
    """

    def __init__(self, path: PathName, pattern: str = "*.npz") -> None:
        folder = Path(str(path)).expanduser()
        if folder.is_file():
            folder, self.paths = folder.parent, [folder]
        elif folder.is_dir():
            found = folder.glob(pattern)
            self.paths = sorted(p for p in found if p.is_file() and not p.name.startswith("."))
        else:
            raise InputError(f"There is no folder {folder}. Give the one with the .npz files.")
        if not self.paths:
            raise InputError(
                f"{folder} has no file that matches {pattern}. Save each gather there with "
                "numpy.savez(FILE, data=..., prediction=..., primaries=...)."
            )
        self.names = [path.relative_to(folder).with_suffix("").as_posix() for path in self.paths]

    def __getitem__(self, index: int) -> Sample:
        path = self.paths[index]
        try:
            with path.open("rb") as stream:
                archive = np.lib.npyio.NpzFile(stream, allow_pickle=False)
                arrays = {key: archive[key] if key in Sample._fields else None for key in archive}
        except (OSError, ValueError, EOFError, BadZipFile, zlib.error) as error:
            raise InputError(
                f"Cannot read {path}: {str(error).rstrip('.')}. Save arrays of numbers with "
                "numpy.savez."
            ) from error
        return as_sample(arrays, str(path))


class GatherFiles(_Named):
    """A data set with one `Sample` for each gather of three SEG-Y, SU or `.npy` files.

    The traces are read as `torchsep separate` reads them. Those of the data that are flagged as
    dead, or are wild throughout, are zero in the primaries too, and so are not scored.

    Args:
        data: The recorded file, which sets the gathers.
        prediction: The predicted multiples.
        primaries: The true primaries.
        gather_by: A trace header's name or byte position; by default the file's sort key.
        ndim: 2 for gather by gather, 3 for the gathers stacked as one volume.
        pair_by_position: Pair the n-th trace with the n-th, whatever their headers say.

    Attributes:
        names: Each gather's label, such as "fldr 101".
        interval: The data's sample interval in seconds, if it gives one.
    """

    def __init__(
        self,
        data: PathName,
        prediction: PathName,
        primaries: PathName,
        *,
        gather_by: str | None = None,
        ndim: int = 2,
        pair_by_position: bool = False,
    ) -> None:
        plan = plan_survey(
            *(Path(str(path)).expanduser() for path in (data, prediction, primaries)),
            gather_by=None if gather_by is None else str(gather_by),
            ndim=ndim,
            pair_by_position=pair_by_position,
        )
        self.gathers, self.interval = plan.gathers, plan.data.interval
        self.names = [gather.label for gather in self.gathers]
        self._is_live = plan.data.roles() == LIVE
        for file in (plan.data, *plan.predictions):
            for note in file.notes:
                print(f"Note on {file.path}: {note}.")

    def __getitem__(self, index: int) -> Sample:
        gather = self.gathers[index]
        data, (prediction, primaries), wild = read_tamed(gather)
        counts = self._is_live[gather.positions[0]] & (data.any(-1) | ~wild.any(-1))
        arrays = data, prediction, primaries * counts[..., None]
        return Sample(*(as_samples(gather.label, array) for array in arrays))
