"""Herrmann, Böniger and Verschuur (2007), figures 16 and 17: a towed line, as one volume."""

from dataclasses import dataclass
from functools import partial

from torchsep import plot
from torchsep.methods import Global, Windowed
from torchsep.sweeps import MakeMethod, Report, Row
from torchsep.sweeps.scoring import measure
from torchsep.sweeps.support.claims import beats
from torchsep.sweeps.support.tuning import after, tune
from torchsep.sweeps.support.volumes import (
    finely_tiled,
    middle_snr,
    out_of_plane,
    time_slices,
    towed_volume,
)

_CLAIMS = {
    "3-D curvelets, tuned": "3-D curvelets of 8 angles beat filters",
    "3-D curvelets, 16 angles, tuned": "3-D curvelets of 16 angles beat filters",
    "3-D curvelets after windowed, tuned": "3-D curvelets improve on the filters' result",
}


@dataclass
class Settings:
    """The volume has `shots` shots, as for `towed_volume`. A search makes up to `tuning_moves`."""

    shots: int = 24
    tuning_moves: int = 20


def run(settings: Settings, method: MakeMethod, seed: int) -> Report:
    """Compare filters and 3-D curvelets, with SRME as it is and with out-of-plane errors."""
    line = towed_volume(seed, settings.shots, scored=True)
    other = towed_volume(seed, settings.shots, scored=False)
    surveys = {
        "on time": (line, other),
        "late": (out_of_plane(line, seed), out_of_plane(other, seed + 1)),
    }
    rows: list[Row] = []
    claims = []
    for name, (scored, lesson) in surveys.items():
        curvelets, moves = partial(method, ndim=3), settings.tuning_moves
        filters, sparse = tune(Windowed, [lesson], moves), tune(curvelets, [lesson], moves)
        matched = [after(filters.method, case) for case in (scored, lesson)]
        second = tune(partial(curvelets, match=False), matched[1:], moves)
        fine = tune(partial(curvelets, frame=finely_tiled), [lesson], moves)
        cases = {
            "global filter": (Global(ndim=3), scored, ""),
            "windowed": (Windowed(), scored, ""),
            "windowed, tuned": (filters.method, scored, filters),
            "3-D curvelets": (curvelets(), scored, ""),
            "3-D curvelets, tuned": (sparse.method, scored, sparse),
            "3-D curvelets, 16 angles, tuned": (fine.method, scored, fine),
            "3-D curvelets after windowed, tuned": (second.method, matched[0], second),
        }
        found = {key: measure(each, case) for key, (each, case, _) in cases.items()}
        rows += [
            {"errors": name, "method": key, "snr_db": score.snr}
            | {"middle_shots_db": middle_snr(scored, score.estimate), "options": str(cases[key][2])}
            for key, score in found.items()
        ]
        rival = found["windowed, tuned"].snr
        claims += [
            beats(f"When the prediction is {name}, {claim}", found[key].snr, rival)
            for key, claim in _CLAIMS.items()
        ]

    volumes = {
        "data": scored.data,
        "prediction, matched": scored.data - found["global filter"].estimate,
    }
    volumes |= {key: found[key].estimate for key in ("windowed, tuned", "3-D curvelets, tuned")}
    volumes["true primaries"], interval = scored.primaries, scored.interval or 1.0
    figures = {
        "figure16": plot.gathers({key: x[len(x) // 2] for key, x in volumes.items()}, interval),
        "figure17": time_slices(volumes, 2 * scored.data.shape[-1] // 3, interval),
    }
    return Report(rows, figures, {"claims": claims}, score=found["3-D curvelets"].snr)
