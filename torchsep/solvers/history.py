"""What a solve records."""

import warnings
from typing import Any

from torch import Tensor

from torchsep.tracing import register_container

L1_OBJECTIVE = "l1_objective"


class Measures(dict[str, Tensor]):
    """Each measure after every step.

    A solver that was given a `shrink` and no `penalty` does not know its objective. It records
    that of the l1 norm under its own name, and a request for "objective" gets it with a warning.
    """

    def __missing__(self, name: str) -> Tensor:
        if name != "objective" or L1_OBJECTIVE not in self:
            raise KeyError(name)
        warnings.warn(
            "With a shrink of your own, this is the objective of the l1 norm, which the solver "
            f"does not minimise. Give the solver a penalty, or read 'misfit' or {L1_OBJECTIVE!r}.",
            stacklevel=2,
        )
        return self[L1_OBJECTIVE]

    def get(self, name: str, default: Any = None) -> Any:
        try:
            return self[name]
        except KeyError:
            return default


register_container(
    Measures,
    lambda measures: (list(measures.values()), list(measures)),
    lambda values, names: Measures(zip(names, values, strict=True)),
)
