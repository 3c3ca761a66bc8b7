"""Fit the coefficients of `Blend`, on what SRME predicts of lines under a true free surface."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from torchsep import plot
from torchsep.methods import Blend, Method, build
from torchsep.methods.blend import CEILING
from torchsep.operators.seismic.resampling import resample
from torchsep.prediction import demultiple
from torchsep.solvers import LBFGS, solve, with_gradient
from torchsep.sweeps import Report, Row
from torchsep.synthetic import streamer_line
from torchsep.synthetic.modelling.cache import Tensors, cached
from torchsep.synthetic.randomness import SeededRandom

REQUIRES = ("deepwave",)
FIRST_SEED = 700_000
KINDS = ("line", "spoiled", "lone")
CELL = (4, 16)  # over which the errors are summed, to save memory
# The loss is nearly flat in some directions, so the fit is drawn to the values of version 0.2.
START = (2.5, 2.9, 3.75, 1.9, 0.8, 3.5)
RIDGE = 1e-2


@dataclass
class Settings:
    """The coefficients are fitted on some `lines`, and scored on other `tests`.

    Attributes:
        shape: Each line's shots, channels and samples.
        water: Its depth in metres. By default it is drawn.
        shots: How many of them count. A third as many again have their prediction spoiled in time
            and size, as bounces out of the plane would; and as many are predicted by themselves.
        methods: Those that it is fitted to.
    """

    lines: int = 18
    tests: int = 6
    shape: list[int] = field(default_factory=lambda: [52, 64, 420])
    water: float | None = None
    shots: int = 12
    methods: list[str] = field(default_factory=lambda: ["windowed", "wedge"])


class Cases(NamedTuple):
    """For each shot and cell: the evidence, and the products that give the error of any blend."""

    evidence: Tensor
    products: Tensor
    kinds: Tensor

    def losses(self, weights: Tensor) -> Tensor:
        """Return each shot's error over its primaries, in dB."""
        errors, cross, changes, primaries = self.products.unbind(1)
        left = errors + 2 * weights * cross + weights**2 * changes
        return 10 * (left.sum(-1) / primaries.sum(-1)).log10()

    def weights(self, coefficients: Tensor) -> Tensor:
        """Return how far each cell follows the method."""
        return CEILING * (coefficients @ self.evidence).sigmoid()

    def objective(self, start: Tensor, coefficients: Tensor) -> Tensor:
        """Return what the fit lowers."""
        ridge = RIDGE * (coefficients - start).square().sum()
        return self.losses(self.weights(coefficients)).mean() + ridge


def run(settings: Settings, seed: int) -> Report:
    """Fit, and score the prediction, the method and their blend on the other lines."""
    seeds = [FIRST_SEED + 1000 * seed + number for number in range(settings.lines + settings.tests)]
    lines = [_predicted(each, settings) for each in seeds]
    methods = [build(method) for method in settings.methods]
    parts = lines[: settings.lines], lines[settings.lines :]
    training, test = (_cases(part, methods) for part in parts)

    start = torch.tensor(START)
    loss = with_gradient(partial(training.objective, start))
    solution = solve(LBFGS(loss, start, tolerance=1e-3), 100)
    found = solution.state.x

    rows: list[Row] = []
    for choice, weights in {"prediction": 0.0, "method": 1.0, "blend": test.weights(found)}.items():
        scores = -test.losses(torch.as_tensor(weights))
        kinds = {f"{x}_db": float(scores[test.kinds == n].mean()) for n, x in enumerate(KINDS)}
        rows.append({"multiples": choice, **kinds, "snr_db": float(scores.mean())})
    fitted = {f"c{n}": round(x, 2) for n, x in enumerate(found.tolist())}
    figure = plot.convergence({"loss": solution.history["objective"]})
    return Report(rows, {"fit": figure}, {"coefficients": [fitted]})


def _predicted(seed: int, settings: Settings) -> Tensors:
    name = (
        f"blend-line-{seed}-{'x'.join(map(str, settings.shape))}-{settings.water}-{settings.shots}"
    )
    return cached(name, 1, lambda: _model(seed, settings), len(settings.methods) > 1)


@torch.no_grad()
def _model(seed: int, settings: Settings) -> Tensors:
    """Return some shots' data, primaries and predictions, under the gain of `subtract`."""
    rng = SeededRandom(f"blend {seed}")
    (count, channels, samples) = settings.shape
    spacing = rng.choice((12.5, 12.5, 15.0, 18.0))
    line = streamer_line(
        seed,
        ("deep", "rugged", "shallow")[seed % 3],
        shape=(count, channels, samples),
        spacing=spacing,
        shot_spacing=rng.choice((2, 2, 3)) * spacing,
        gap=rng.uniform(30, 170),
        frequency=rng.uniform(165, 225) / spacing,
        minimum_phase=rng.chance(0.4),
        water=settings.water,
    )
    result = demultiple(line.data, line.sources, line.offsets, line.interval, None, force=True)
    period = result.fit.period / line.interval
    cases = []
    for kind, number in enumerate((settings.shots, *[math.ceil(settings.shots / 3)] * 2)):
        # The first shots are badly predicted, and few in a real line.
        for shot in (max(rng.randrange(count), rng.randrange(count)) for _ in range(number)):
            sailed = (line.sources[shot] - line.sources[0]) / line.offsets.abs()
            prediction = result.prediction[shot]
            distrust = (1 - sailed).relu() * (kind < 2)
            if KINDS[kind] == "spoiled":
                delay, size = (
                    rng.uniform(0.1, 0.6) * rng.smooth((channels, samples), 3) for _ in range(2)
                )
                prediction = (
                    resample(prediction, torch.arange(samples) + period * delay / 2) * size.exp()
                )
            elif KINDS[kind] == "lone":
                lone = line.data[shot], None, line.offsets, line.interval, None
                prediction = demultiple(*lone, force=True).prediction
            gain = (
                (torch.arange(samples) - result.fit.delay / line.interval).clamp_min(period).sqrt()
            )
            traces = torch.stack([line.data[shot], line.primaries[shot], prediction]) * gain
            cases.append((traces / traces[0].std(), distrust.float(), torch.tensor(kind)))
    traces, distrusts, kinds = map(torch.stack, zip(*cases, strict=True))
    return {"traces": traces, "distrust": distrusts, "kinds": kinds, "period": torch.tensor(period)}


@torch.no_grad()
def _cases(lines: list[Tensors], methods: list[Method]) -> Cases:
    """Errors count from each trace's first multiple on, under a gain of time."""
    found = []
    for line, method in ((line, method) for line in lines for method in methods):
        data, primaries, prediction = line["traces"].unbind(1)
        multiples = method(data, prediction).multiples
        blend = Blend(method, period=float(line["period"]), distrust=line["distrust"])
        evidence = [term.expand_as(data) for term in blend.evidence(data, prediction, multiples)]
        size = (data - primaries).abs()
        begun = (size > 0.1 * size.amax(-1, keepdim=True)).cummax(-1).values
        e, c, p = (
            x * begun * torch.arange(data.shape[-1]).sqrt()
            for x in (prediction - (data - primaries), multiples - prediction, primaries)
        )
        products = [e * e, e * c, c * c, p * p]
        cells = (
            functional.avg_pool2d(torch.stack(x, 1), CELL).flatten(2) for x in (evidence, products)
        )
        found.append((*cells, line["kinds"]))
    return Cases(*map(torch.cat, zip(*found, strict=True)))
