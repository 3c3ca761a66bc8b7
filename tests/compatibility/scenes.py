"""What the stored files were made with. A release writes them, and the tests open them."""

import torch

from torchsep import operators
from torchsep.methods import Bayesian
from torchsep.synthetic import quick_line
from torchsep.training import LearnedShrinkage, Unrolled

FRAME_SHAPES = {
    "Curvelet": [(24, 37), (48, 64), (12, 10, 17)],
    **dict.fromkeys(
        ("Wavelet", "UndecimatedWavelet", "DualTreeWavelet", "Fourier", "Cosine", "Identity"),
        ((16, 21),),
    ),
}

# Each run of `torchsep separate` is stopped after two of its pieces.
RUNS = {
    "auto": "shots.sgy multiples.sgy -o auto.sgy",
    "config": "shots.sgy multiples.sgy -o config.sgy --config frame.yaml --multiples removed.sgy",
    "template": "shots.sgy multiples.sgy -o template.sgy --method template --set match=false",
    "tiles": "data.npy prediction.npy -o tiles.npy --method windowed --memory 504MB",
}

# Each run of `torchsep demultiple`, which the second release has, is stopped after its first piece.
LINES = {
    "line": "line.sgy -o line-out.sgy --workers 1",
    "lone shots": "lone.sgy -o lone-out.sgy --method windowed --workers 1",
    "radon": "midpoints.sgy -o radon-out.sgy --method global --model radon --workers 1",
}

CONFIGS = {
    "named.yaml": "method: windowed\nwindow: [16, 32]\ntaps: 5\nnorm: l1\n",
    "frame.yaml": (
        "_target_: torchsep.methods.Bayesian\niterations: 3\n"
        "frame: {_target_: torchsep.operators.Curvelet, _partial_: true, angles: 8}\n"
    ),
    "modules.yaml": (
        "_target_: torchsep.methods.wedge.Wedge\n"
        "frame: {_target_: torchsep.operators.morlet.Morlet}\n"
    ),
}

SALT = {"stations": 4, "samples": 48}
TRAINING = {"steps": 102, "rate": 0.01}  # stopped at its checkpoint of step 100


def waves(*shape):
    """Return values that need no random generator, and have no symmetry."""
    return torch.arange(torch.Size(shape).numel(), dtype=torch.float64).pow(1.7).sin().view(shape)


def frames():
    for name, shapes in FRAME_SHAPES.items():
        for shape in shapes:
            yield f"{name} {shape}", getattr(operators, name)(shape)
    for shape in FRAME_SHAPES["Curvelet"]:
        yield f"narrow Curvelet {shape}", operators.Curvelet(shape, windows="narrow")


def layout(frame):
    """Return a frame's bands, and every seventh of its coefficients of `waves`."""
    bands = [[band.scale, *band.shape] for band in frame.bands]
    return bands, frame(waves(*frame.shape))[::7].to(torch.complex64)


def network():
    learn = {"primary_sparsity": "both", "data_weight": "iteration", "floor": "shared"}
    method = Bayesian(iterations=2, match=False)
    return Unrolled(method, learn, shrink=LearnedShrinkage([1], width=4))


def line():
    return quick_line(3, shape=(50, 10, 200), gap=2)


def gathers():
    primaries, multiples = waves(2, 8, 32).float()
    return [(primaries + multiples, 0.8 * multiples, primaries)]


# The shape of the data, the number of predictions, and the samples by which they are late.
AUTO = {
    "gather": ((20, 96), 1, 1),
    "late": ((20, 96), 1, 20),
    "two predictions": ((20, 96), 2, 1),
    "volume": ((6, 10, 48), 1, 1),
}


def separated(method, name):
    shape, count, delay = AUTO[name]
    primaries, multiples, error = waves(3, *shape).float()
    predictions = [multiples.roll(delay, -1) + 0.3 * error, multiples * error][:count]
    return method(0.3 * primaries + multiples, predictions, ndim=len(shape)).primaries
