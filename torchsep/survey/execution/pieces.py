"""The unit of work: a gather, a volume or a tile of one, read and separated by any process."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from torchsep.errors import InputError
from torchsep.survey.execution.matching import norm, read_tamed
from torchsep.survey.execution.seals import Seal
from torchsep.survey.planning.plan import Gather, check_size
from torchsep.survey.planning.resources import Resources

if TYPE_CHECKING:
    import torch

    from torchsep.methods import Separation
    from torchsep.methods.core.leakage import Tally
    from torchsep.survey.execution.steps import Steps

Separator = Callable[["torch.Tensor", Any], "Separation"]
Norms = list[tuple[float, float]]

_READ_SAMPLES = 2**20


@dataclass(frozen=True, eq=False)
class GatherResult:
    """The primaries and multiples of `gather`, each of shape `(*positions, samples)`."""

    gather: Gather
    primaries: np.ndarray
    multiples: np.ndarray


def separate_gather(
    gather: Gather, method: Separator, device: "str | torch.device" = "cpu"
) -> GatherResult:
    """Read one gather whole and separate it on `device`. The arguments and the result pickle.

    A network runs in evaluation mode, and then gets its own mode back.

    Examples:
        >>> import numpy as np
        >>> from torchsep.methods import Global
        >>> from torchsep.survey import plan_survey, separate_gather
        >>> data = np.random.default_rng(0).standard_normal((8, 64))
        >>> np.save("data.npy", data)
        >>> np.save("prediction.npy", -40 * data)
        >>> plan = plan_survey("data.npy", "prediction.npy")
        >>> np.allclose(separate_gather(plan.gathers[0], Global()).multiples, data, atol=0.01)
        True
    """
    from torchsep.modes import evaluating

    check_size(gather)
    data, predictions, wild = Piece(0, gather).read()
    with evaluating(method):
        primaries, multiples = _separate(gather, predictions, method, device, data)
    return GatherResult(gather, gather.restored(primaries + wild), gather.restored(multiples))


@dataclass(frozen=True, eq=False)
class Piece:
    """A whole gather or volume, or one of its tiles.

    Attributes:
        index: The gather's place in the plan.
        gather: The traces to read.
        tile: The tile's number, if it is one.
        times: The samples that the tile covers.
        filters: The global match that all tiles of the gather share.
        seals: Of the files that the run began with.
        plants: Whether to plant events in it too, and count how much of them is kept.
    """

    index: int
    gather: Gather
    tile: int | None = None
    times: slice | None = None
    filters: np.ndarray | None = None
    seals: tuple[Seal, ...] = ()
    plants: bool = False

    @property
    def label(self) -> str:
        """Its name, for a message."""
        return self.gather.label

    def anchored(self) -> "Piece":
        """Give the files absolute paths, as a worker has a current folder of its own."""
        files = tuple(replace(file, path=file.path.absolute()) for file in self.gather.files)
        return replace(self, gather=replace(self.gather, files=files))

    def read(self) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
        """Return what `read_tamed` does. A tile's traces are matched whole, and then cut."""
        if self.times is None:
            return read_tamed(self.gather)
        from torchsep.methods.fitting.matching import filtered

        *traces, samples = self.gather.shape
        step, blocks = max(1, _READ_SAMPLES // (samples * int(np.prod(traces[1:])))), []
        for rows in np.array_split(np.arange(traces[0]), -(-traces[0] // step)):
            data, predictions, wild = read_tamed(self.gather.part(rows))
            if self.filters is not None:
                predictions = [
                    filtered(prediction.reshape(-1, samples), taps).reshape(data.shape)
                    for prediction, taps in zip(predictions, self.filters, strict=True)
                ]
            blocks.append(np.stack([part[..., self.times] for part in (data, *predictions, wild)]))
        data, *predictions, wild = np.concatenate(blocks, 1)
        return data, predictions, wild


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a piece gave: the primaries, then the multiples if wanted; and its `section_norms`.

    `wild` has the positions of the traces that were tamed. A prediction gives the `onsets` of those
    of its gathers that have one. A piece that `plants` gives a `tally`.
    """

    index: int
    tile: int | None
    parts: tuple[np.ndarray, ...]
    norms: Norms
    wild: Sequence[int] = ()
    onsets: Sequence[float] = ()
    tally: "Tally | None" = None


class Work(Protocol):
    """What workers do: a job on its pieces, or a step on its tasks. Each of those has a `label`."""

    def narrowed(self, piece: Any, /) -> "Work": ...

    def do(self, piece: Any, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Job:
    """What is done to every piece, here or on a worker."""

    method: Separator
    device: str
    threads: int
    keeps_multiples: bool

    @classmethod
    def of(cls, method: Separator, resources: Resources, keeps_multiples: bool, *more: Any) -> Self:
        """Return the job for these resources. `more` are the attributes of a subclass."""
        return cls(method, str(resources.device), resources.threads, keeps_multiples, *more)

    def prepared(self, steps: "Steps") -> "Job":
        """Return the job with whatever it must work out before its first piece."""
        return self

    def narrowed(self, piece: Piece) -> "Job":
        """Return the job with no more than this piece needs, as it may be sent to a worker."""
        return self

    def findings(self) -> dict[str, Any]:
        """Return further keys for the record."""
        return {}

    def do(self, piece: Piece) -> Outcome:
        """Do a piece, if the files are the right ones both before and after."""
        for seal in piece.seals:
            seal.check()
        outcome = self(piece)
        for seal in piece.seals:
            seal.check()
        return outcome

    def on_device(self) -> Separator:
        """Return the method, with its weights on the device."""
        import torch

        if isinstance(self.method, torch.nn.Module):
            self.method.to(self.device)
        return self.method

    def __call__(self, piece: Piece) -> Outcome:
        method: Any = self.on_device()
        if piece.filters is not None:  # only a `Method` gets them
            method = method.without_match()
        data, predictions, wild = piece.read()
        with torch_threads(self.threads):
            separate = partial(_separate, piece.gather, predictions, method, self.device)
            parts = separate(data)
            tally = _tally(separate, data, predictions, parts[0]) if piece.plants else None
        norms = section_norms(data, parts[0]) if piece.tile is None else []
        parts = (parts[0] + wild, parts[1])[: 1 + self.keeps_multiples]
        tamed = piece.gather.positions[0][wild.any(-1)].tolist()
        return Outcome(piece.index, piece.tile, parts, norms, tamed, tally=tally)


def section_norms(data: np.ndarray, primaries: np.ndarray) -> Norms:
    """Return the norms of the data and the primaries, for a gather or each gather of a volume."""
    sections = (part.reshape(-1, *data.shape[-2:]) for part in (data, primaries))
    return [(norm(before), norm(after)) for before, after in zip(*sections, strict=True)]


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Compute on `count` threads within the block."""
    import torch

    previous = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(previous)


def _separate(
    gather: Gather,
    predictions: list[np.ndarray],
    method: Separator,
    device: "str | torch.device",
    data: np.ndarray,
) -> tuple[np.ndarray, ...]:
    import torch  # here, so that planning and `torchsep info` do not wait for it

    tensors = [torch.from_numpy(array).to(device) for array in (data, *predictions)]
    try:
        with torch.no_grad():
            result = method(tensors[0], tensors[1] if len(predictions) == 1 else tensors[1:])
        return _parts(result, data)
    except InputError as error:
        raise InputError(f"{gather.files[0].path}, {gather.label}: {error}") from error


def _parts(result: Any, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the primaries and the multiples, from a `Separation` or from the primaries alone."""
    import torch

    def checked(part: Any) -> np.ndarray:
        is_array = isinstance(part, torch.Tensor | np.ndarray)
        if not is_array or part.shape != data.shape:
            found = f"the shape {tuple(part.shape)}" if is_array else f"a {type(part).__name__}"
            raise InputError(
                f"The method returned {found}. Return a Separation, or the primaries in the "
                f"data's shape, {data.shape}."
            )
        return part.detach().cpu().numpy() if isinstance(part, torch.Tensor) else part

    primaries = checked(getattr(result, "primaries", result))
    has_multiples = hasattr(result, "multiples")
    return primaries, checked(result.multiples) if has_multiples else data - primaries


def _tally(
    separate: Callable[[np.ndarray], tuple[np.ndarray, ...]],
    data: np.ndarray,
    predictions: list[np.ndarray],
    primaries: np.ndarray,
) -> "Tally":
    import torch

    from torchsep.methods.core.leakage import tally

    def primaries_of(planted: torch.Tensor) -> torch.Tensor:
        found, _ = separate(planted.numpy())
        return torch.from_numpy(found)

    before = torch.from_numpy(primaries)
    return tally(primaries_of, torch.from_numpy(data), predictions, data.ndim, before)
