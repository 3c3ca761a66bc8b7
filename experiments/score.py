"""Any method on any data whose primaries are known."""

import math
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import torch
from matplotlib.figure import Figure
from torch import Tensor, nn

from torchsep.arrays import check_device
from torchsep.checkpoints.archive import packed
from torchsep.plot.panels import draw_gathers
from torchsep.sweeps import Data, MakeMethod, Report, Row
from torchsep.sweeps.scoring import Case, cases_of, measure


@dataclass
class Settings:
    """`device` is where the method runs."""

    device: str = "cpu"


def run(settings: Settings, data: Data, method: MakeMethod, folder: Path) -> Report:
    """Separate and score the gathers one at a time, and draw the worst and the median one."""
    separator, device = method(), check_device(settings.device)
    if isinstance(separator, nn.Module):
        separator.to(device)
    rows: list[Row] = []
    # Which gathers to draw is known only at the end, and they need not all fit in memory.
    with TemporaryDirectory(dir=folder, prefix=".panels") as spool:
        for case in cases_of(data(), getattr(separator, "ndim", 2)):
            score = measure(separator, case, device)
            panels = packed((_panels(case, score.estimate), case.interval))
            Path(spool, str(len(rows))).write_bytes(panels)
            rows.append(
                {
                    "gather": case.name,
                    "snr_db": score.snr,
                    "gain_db": score.gain if math.isfinite(score.gain) else None,
                    "primaries_lost_percent": score.lost,
                    "seconds": score.seconds,
                }
            )
        figure = _picture(rows, Path(spool))
    return Report([_summary(rows)], {"gathers": figure}, {"gathers": rows})


def _summary(rows: list[Row]) -> Row:
    gains = [row["gain_db"] for row in rows if row["gain_db"] is not None]
    return {
        "snr_db": fmean(row["snr_db"] for row in rows),
        "worst_snr_db": min(row["snr_db"] for row in rows),
        "gain_db": fmean(gains) if gains else None,
        "primaries_lost_percent": fmean(row["primaries_lost_percent"] for row in rows),
        "seconds": sum(row["seconds"] for row in rows),
        "gathers": len(rows),
    }


def _panels(case: Case, estimate: Tensor) -> Tensor:
    """Return the data, the answer, the estimate and its error, of a volume's middle gather."""
    panels = torch.stack([x.cpu() for x in (case.data, case.primaries, estimate)])
    panels = panels if panels.ndim == 3 else panels[:, panels.shape[1] // 2]
    return torch.cat([panels, panels[2:] - panels[1:2]])


def _picture(rows: list[Row], spool: Path) -> Figure:
    ranked = sorted(range(len(rows)), key=lambda index: rows[index]["snr_db"])
    shown = {ranked[len(ranked) // 2]: "Median", ranked[0]: "Worst" if len(rows) > 1 else "Only"}
    figure = Figure(figsize=(13, 5.6 * len(shown)), layout="constrained")
    parts = figure.subfigures(len(shown), squeeze=False)[:, 0]
    for part, (index, rank) in zip(parts, reversed(shown.items()), strict=True):
        panels, interval = torch.load(spool / str(index), weights_only=True)
        names = ("Data", "True primaries", "Estimate", "Error")
        title = f"{rank} gather, {rows[index]['snr_db']:.1f} dB: {rows[index]['gather']}"
        draw_gathers(part, dict(zip(names, panels, strict=True)), interval, title=title)
    return figure
