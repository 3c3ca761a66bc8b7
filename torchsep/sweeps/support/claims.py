"""A paper's claim, beside what an experiment measured."""

from torchsep.sweeps.report import Row

_TIE = 0.3  # dB


def beats(claim: str, claimed: float, rival: float) -> Row:
    """Judge a claim that one SNR is above another."""
    margin = claimed - rival
    verdict = "holds" if margin > _TIE else "a tie" if margin > -_TIE else "does not hold"
    return judged(claim, f"{claimed:.1f} against {rival:.1f} dB", verdict)


def judged(claim: str, measured: str, verdict: bool | str) -> Row:
    """Return a row of the table `claims`."""
    words = verdict if isinstance(verdict, str) else "holds" if verdict else "does not hold"
    return {"claim": claim, "measured": measured, "verdict": words}
