"""The positions that a caller of `demultiple` gives as arrays."""

import numpy as np

from torchsep.arrays import Array, on_host
from torchsep.errors import InputError
from torchsep.prediction.navigation.fixes import blanked, find_runs
from torchsep.prediction.navigation.lines import Group, Navigation, alone, navigate
from torchsep.prediction.navigation.spreads import Spreads

_OR_FLAT = "With sources=None, the earth under each shot is taken as flat."


def navigation_of(sources: Array | None, offsets: Array, shape: tuple[int, int]) -> Navigation:
    """Check the `sources` and `offsets` of `(shots, channels)` traces, and find their lines."""
    if sources is not None and np.ndim(sources) == 2:
        return _on_a_map(_lengths("sources", sources, [(shape[0], 2)], gaps=True), offsets, shape)
    signed = np.broadcast_to(_lengths("offsets", offsets, [shape[1:], shape]), shape)
    spreads = Spreads(signed[..., None] * [1, 0], signed, np.ones(shape, bool))
    if sources is None:
        return alone(np.zeros((shape[0], 2)), spreads, "")

    runs = find_runs(
        np.outer(_lengths("sources", sources, [shape[:1]], gaps=True), [1, 0]), spreads
    )
    along = runs.sources[:, 0]
    for shot in np.flatnonzero(np.isnan(along)):
        raise InputError(
            f"sources[{shot}] is NaN, and the other shots do not show its place. Give a finite "
            "position, or give the shots in the order of firing."
        )
    if np.ptp(along) < np.abs(signed).max() / 2:
        raise InputError(
            f"The sources span {np.ptp(along):g} m, under half of the longest offset. "
            f"Check that they are in metres. {_OR_FLAT}"
        )
    line = Group(np.arange(shape[0]), runs.sources, signed, along)
    return Navigation([line], np.flatnonzero(runs.is_mended).tolist())


def _on_a_map(sources: np.ndarray, offsets: Array, shape: tuple[int, int]) -> Navigation:
    with_sides = [(shape[1], 2), (*shape, 2)]
    given = _lengths("offsets", offsets, [*with_sides, shape[1:], shape], gaps=True)
    vectors = np.full((*shape, 2), np.nan)
    stated = np.full(shape, np.nan)
    if given.shape in with_sides:
        vectors[:] = given
        is_blank = np.isnan(blanked(sources[:, None] + vectors, sources[:, None])[..., 0])
        vectors[is_blank & np.isfinite(sources[:, :1])] = np.nan
    else:
        stated[:] = _lengths("offsets", offsets, [given.shape])
    navigation = navigate(sources, Spreads(vectors, stated, np.ones(shape, bool)))
    if (first := navigation.groups[0]).along is None:
        raise InputError(f"The sources form no line: {first.reason}. {_OR_FLAT}")
    return navigation


def _lengths(
    name: str, values: Array, shapes: list[tuple[int, ...]], *, gaps: bool = False
) -> np.ndarray:
    """Return the values if they have one of the shapes. With `gaps`, some may be NaN."""
    lengths = on_host(name, values).numpy()
    is_finite = np.isfinite(lengths)
    is_allowed = is_finite | (np.isnan(lengths) & gaps & is_finite.any())
    if lengths.shape not in shapes or not is_allowed.all():
        wanted = " or ".join(map(str, shapes))
        raise InputError(
            f"{name} has shape {lengths.shape}. Give {wanted} finite lengths in metres."
        )
    return lengths
