"""What each experiment finds at `size=quick`, by a margin that broken code would miss."""

from itertools import pairwise
from pathlib import Path

from torchsep.sweeps.runner.files import number, read_table


def column(name, table="table", by=None):
    """Return a column's numbers by the first cell of each row, or by the cells of `by`."""
    rows = read_table(Path(f"{table}.csv"))
    keys = [tuple(row[key] for key in by) if by else next(iter(row.values())) for row in rows]
    return {key: number(row[name]) for key, row in zip(keys, rows, strict=True)}


def adapt():
    assert 0 < abs(column("gain_db")["mean"]) < 0.5  # two steps move it, and do no harm


def blend():
    snr = column("snr_db")
    assert snr["blend"] > min(snr["prediction"], snr["method"]) + 0.3


def field():
    (attenuation,), (correlation,) = (column(n).values() for n in ("attenuation_db", "correlation"))
    assert attenuation > 0.2
    assert abs(correlation) < 0.2


def herrmann_3d():
    snr, exact = column("gained_snr_db"), column("given_true_multiples_db", "suspects")
    assert snr["3-D curvelets, tuned"] > snr["matched filter, tuned"] + 0.4 > snr["input"] + 3
    assert exact["a tenth of the first multiplier"] > exact["none"] + 5


def herrmann_field():
    snr = column("snr_db", by=("errors", "method"))
    for errors in ("in the plane", "out of the plane"):
        assert snr[errors, "3-D curvelets, tuned"] > snr[errors, "windowed, tuned"] + 0.5
    assert snr["in the plane", "3-D curvelets"] < snr["in the plane", "global filter"] - 0.3


def herrmann_moveout():
    snr = column("snr_db")
    assert snr["threshold, tuned"] > snr["windowed, tuned"] + 5 > snr["input"] + 6


def herrmann_noise():
    snr = column("snr_db")
    assert snr["sparse, tuned"] > snr["windowed, tuned"] + 0.5
    assert snr["noisy, sparse, tuned"] > snr["noisy, windowed, tuned"] + 0.5


def herrmann_sparsity():
    error, overlap = column("error_1"), column("overlap")
    assert error["curvelet"] < 0.8 * error["wavelet"] < 0.8 * error["identity"]
    assert 0.1 < overlap["identity"] < overlap["curvelet"] < overlap["fourier"] / 2


def herrmann_table3():
    plain, tuned = column("snr_db"), column("snr_db", "tuned")
    assert plain["curvelet"] > plain["wavelet"] + 0.5 > plain["fourier"] + 3
    assert tuned["curvelet, tuned"] > plain["global filter"] + 1


def kumar_ranking():
    snr, swept = column("srme_db"), column("srme_db", "sweep", ("ndim", "damping"))
    assert snr["2-D curvelets"] > snr["2-D windowed filter"] + 0.3 > snr["input"] + 4
    assert swept["2", "0"] + 1 < swept["3", "0"] < swept["3", "0.5"] - 3  # 3-D over-fits less


def leaderboard():
    snr = column("random_snr_db")
    assert snr["auto"] > snr["windowed, tuned with the truth"] + 3
    assert snr["windowed, tuned with the truth"] > snr["windowed"]


def pham_table1():
    error = column("rms_0.04")
    ranked = ("undecimated-l12", "orthogonal-l12", "1d-l12", "observed")
    assert all(error[better] < 0.9 * error[worse] for better, worse in pairwise(ranked))
    assert error["dualtree-l12-estimated"] < 0.9 * error["1d-l12-estimated"]


def saab_table():
    snr = column("snr_db", "compared")
    objective = column("last_objective", "convergence", ("cell", "iteration"))
    assert snr["bayesian, tuned"] > snr["single threshold, tuned"] + 2 > snr["input"] + 7
    assert snr["bayesian, tuned"] > snr["bayesian, starred"] + 2
    assert objective["starred", "accelerated"] < objective["starred", "printed"]


def score():
    (gain,) = column("gain_db").values()
    assert gain > 9


def shahidi_separation():
    snr, mean = column("snr_db"), column("mean_db")
    assert snr["equation 5"] > snr["equation 4"] + 0.5
    assert abs(snr["equation 5"] - snr["heavier angles"]) < 0.3
    assert mean["equation 5, tuned"] > mean["global match"] + 1


def shahidi_symbol():
    error = column("error_everywhere")
    assert error["equation 4, DCT"] < 0.25 < 0.5 * error["equation 4"]


def streamer():
    gain = column("mean_gain_db", by=("stage", "subtraction"))
    assert gain["closed loop", "windowed"] > gain["predict", "windowed"] + 3 > 8


def train():
    snr = column("snr_db")
    assert snr["trained"] > snr["untrained"]


def train_auto():
    snr = column("snr_db")
    assert snr["trained"] > snr["global match"]
