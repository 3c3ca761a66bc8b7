"""What each experiment must reach at `size=quick`: a score that broken code would miss.

Each bound is fixed and one-sided, so a better method, or a better baseline, passes. Where a paper
ranks two methods and the quick run agrees, the winner's bound lies beyond the loser's score.
"""

from pathlib import Path

from torchsep.sweeps.runner.files import number, read_table


def column(name, table="table", by=None):
    """Return a column's numbers by the first cell of each row, or by the cells of `by`."""
    rows = read_table(Path(f"{table}.csv"))
    keys = [tuple(row[key] for key in by) if by else next(iter(row.values())) for row in rows]
    return {key: number(row[name]) for key, row in zip(keys, rows, strict=True)}


def adapt():
    """Two steps are too few to show a gain. This checks only that they run and are stable."""
    gain = column("gain_db")["mean"]
    assert gain != 0
    assert gain > -0.03  # it is -0.003


def blend():
    assert column("spoiled_db")["blend"] > 5.2  # the spoiled prediction alone scores 4.4
    assert column("line_db")["blend"] > 8.8  # the method alone scores 8.0


def field():
    (attenuation,), (correlation,) = (column(n).values() for n in ("attenuation_db", "correlation"))
    assert attenuation > 0.2
    assert abs(correlation) < 0.2


def herrmann_3d():
    snr, exact = column("gained_snr_db"), column("given_true_multiples_db", "suspects")
    assert snr["matching filter, tuned"] > 11.4  # the input scores 8.7
    assert snr["3-D curvelets, tuned"] > 12.3  # the filter scores 11.9
    assert exact["a tenth of the first threshold"] > 24


def herrmann_field():
    snr = column("snr_db", by=("errors", "method"))
    assert snr["on time", "3-D curvelets, tuned"] > 6.7  # tuned filters score 6.1 in both
    assert snr["late", "3-D curvelets, tuned"] > 7.1


def herrmann_moveout():
    snr = column("snr_db")
    assert snr["windowed, tuned"] > 1.7  # the input scores -0.5
    assert snr["threshold, tuned"] > 11  # the filters score 2.3


def herrmann_noise():
    snr = column("snr_db")
    assert snr["windowed, tuned"] > 18  # the input scores 6.1
    assert snr["curvelets, tuned"] > 19.4  # the filters score 18.9
    assert snr["noisy, curvelets, tuned"] > 17.8  # the filters score 17.1


def herrmann_sparsity():
    error, overlap = column("error_1"), column("overlap")
    assert 0 < error["curvelet"] < 0.42  # wavelets, the next best, leave 0.53
    assert error["wavelet"] < 0.6
    assert 0 < overlap["curvelet"] < 0.3  # it is 0.87 in the Fourier frame


def herrmann_table3():
    plain, tuned = column("snr_db"), column("snr_db", "tuned")
    assert plain["fourier"] > 7.4  # the input scores 6.1
    assert plain["wavelet"] > 13.4  # the Fourier frame scores 8.0
    assert plain["curvelet"] > 14.5  # wavelets score 14.0
    assert tuned["curvelet, tuned"] > 19.4


def kumar_ranking():
    snr, swept = column("srme_db"), column("srme_db", "sweep", ("ndim", "damping"))
    assert snr["2-D windowed filter"] > 12.3  # the input scores 8.4
    assert snr["2-D curvelets"] > 13.15  # the untuned global filter scores 13.0
    assert snr["3-D curvelets"] > 12.5
    assert swept["3", "0"] > 6.5  # with no damping, as in the paper; 2-D then scores 5.5
    assert swept["3", "0.5"] > 12


def leaderboard():
    snr = column("random_snr_db")
    assert snr["auto"] > 12  # no other method reaches 8
    assert snr["windowed, tuned with the truth"] > 6.7  # its defaults score 6.5


def pham_table1():
    error = column("rms_0.04")
    assert error["1d-l12"] < 2.9  # the observed error is 5.4
    assert error["orthogonal-l12"] < 2.4  # 1-D leaves 2.65
    assert error["undecimated-l12"] < 2.0  # orthogonal wavelets leave 2.2
    assert error["dualtree-l12-estimated"] < 2.9  # 1-D leaves 3.8


def saab_table():
    snr = column("snr_db", "compared")
    objective = column("last_objective", "convergence", ("cell", "iteration"))
    assert snr["single threshold, tuned"] > 13  # the input scores 6.1
    assert snr["bayesian"] > 14.4  # the threshold scores 14.0
    assert snr["bayesian, tuned"] > 17.5
    assert objective["the defaults", "accelerated"] < objective["the defaults", "plain"]


def score():
    (gain,) = column("gain_db").values()
    assert gain > 9


def shahidi_separation():
    snr, mean = column("snr_db"), column("mean_db")
    assert snr["equation 4"] > 12.5  # the input scores 7.0
    assert snr["equation 5"] > 13.8  # equation 4 scores 13.1
    assert snr["equation 4, smoother in angle"] > 13.8
    assert mean["equation 5, tuned"] > 8.6  # tuned filters score 8.4


def shahidi_symbol():
    error = column("error_everywhere")
    assert error["equation 4, DCT"] < 0.25  # it is 1.0 without the preconditioner
    assert error["equation 5, DCT"] < 0.28


def streamer():
    gain = column("mean_gain_db", by=("stage", "subtraction"))
    assert gain["predict", "windowed"] > 8
    assert gain["iterated", "windowed"] > 14
    assert gain["closed loop", "windowed"] > 14


def train():
    snr = column("snr_db")
    assert snr["trained"] > snr["untrained"]


def train_auto():
    assert column("snr_db")["trained"] > 4.1  # the global match scores 4.05
