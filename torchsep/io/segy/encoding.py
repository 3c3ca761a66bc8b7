"""What a user says of how SEG-Y or SU samples are stored, which overrules headers and guesses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from torchsep.errors import InputError, check_choice
from torchsep.io.samples import BYTE_ORDERS, ByteOrder, SampleFormat
from torchsep.io.segy.binary import FORMATS

Choice = str | int | None
Choices = Choice | Sequence[Choice]

_AUTO, _HEADER = "auto", "header"
_CODES = {
    "ibm": 1,
    "ieee": 5,
    "ieee64": 6,
    "int8": 8,
    "int16": 3,
    "int24": 7,
    "int32": 2,
    "int64": 9,
    "uint8": 16,
    "uint16": 11,
    "uint24": 15,
    "uint32": 10,
    "uint64": 12,
}
_SYNONYMS = {"float32": "ieee", "float64": "ieee64"} | {str(x): name for name, x in _CODES.items()}


@dataclass(frozen=True)
class Encoding:
    """The arguments of these names of `open_traces`, as `of` has checked them."""

    sample_format: str = _AUTO
    byte_order: str = _AUTO

    @classmethod
    def of(cls, sample_format: Choice, byte_order: Choice) -> "Encoding":
        """Take names in any letter case, and SEG-Y's format codes."""
        name = _word(sample_format)
        return cls(
            check_choice("sample format", _SYNONYMS.get(name, name), (_AUTO, _HEADER, *_CODES)),
            check_choice("byte order", _word(byte_order), (_AUTO, _HEADER, *BYTE_ORDERS)),
        )

    @property
    def code(self) -> int | None:
        """The format code, if a format is named."""
        return _CODES.get(self.sample_format)

    @property
    def order(self) -> ByteOrder | None:
        """The byte order, if one is named."""
        return next((order for order in BYTE_ORDERS if order == self.byte_order), None)

    def given(self) -> dict[str, str]:
        """Return the arguments that leave no room for a guess."""
        return {name: value for name, value in vars(self).items() if value != _AUTO}

    def __str__(self) -> str:
        return " ".join(f"--{name.replace('_', '-')} {x}" for name, x in self.given().items())

    def applied(self, labelled: SampleFormat) -> SampleFormat:
        """Return the format that the headers give, with what is named in its place."""
        ordered = replace(labelled, order=self.order or labelled.order)
        return SampleFormat(*FORMATS[self.code], ordered.order) if self.code else ordered

    def allows(self, guess: SampleFormat, stated: SampleFormat) -> bool:
        """Whether a guess keeps all that is given of the `stated` format."""
        keeps_kind = self.sample_format == _AUTO or guess.kind == stated.kind
        return keeps_kind and (self.byte_order == _AUTO or guess.order == stated.order)


def for_each_file(count: int, sample_format: Choices, byte_order: Choices) -> list[dict[str, Any]]:
    """Return the keywords of `open_traces` for each file. One value stands for all."""
    formats = _spread("sample format", sample_format, count)
    orders = _spread("byte order", byte_order, count)
    return [Encoding.of(*pair).given() for pair in zip(formats, orders, strict=True)]


def recorded(encodings: Sequence[Encoding]) -> dict[str, str]:
    """Return what was given for a run's files, as the flags would give it."""
    options = {}
    for name in sorted({name for each in encodings for name in each.given()}):
        values = [getattr(each, name) for each in encodings]
        options[name] = ",".join(values) if len(set(values)) > 1 else values[0]
    return options


def _word(choice: Choice) -> str:
    return _AUTO if choice is None else str(choice).strip().lower()


def _spread(kind: str, choices: Choices, count: int) -> list[Choice]:
    values: list[Choice]
    if isinstance(choices, str):
        values = [*choices.split(",")]
    else:
        values = list(choices) if isinstance(choices, Sequence) else [choices]
    if len(values) not in (1, count):
        raise InputError(
            f"The {kind} has {len(values)} values, for {count} files. Give one for all of them, or "
            "one for the data and then one for each prediction, with auto for no choice."
        )
    return values if len(values) == count else values * count
