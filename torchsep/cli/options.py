"""The options that commands share, and what can be refused of them before any work."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from torchsep.cli.picture import picture_format
from torchsep.cli.pipes import Pipes, piped
from torchsep.errors import InputError

if TYPE_CHECKING:
    from torchsep.cli.config import Chosen
    from torchsep.io import TraceFile
    from torchsep.survey import Resources

GatherBy = Annotated[
    str | None,
    Option(
        metavar="KEY",
        help="The trace header that names a gather: fldr, cdp, offset, any SU or segyio name, or "
        "a byte and a width such as 201:4. By default, the key that the file is sorted on.",
    ),
]
Model = Annotated[
    str | None,
    Option(
        metavar="srme|radon",
        help="srme for shots without NMO, radon for midpoint gathers after NMO. By default, radon "
        "if the file holds flat midpoint gathers.",
    ),
]
Velocity = Annotated[
    float | None,
    Option(metavar="M/S", help="SRME: the speed of sound in the water; else the direct wave's."),
]
Recorded = Annotated[
    list[Path],
    Argument(
        metavar="DATA...",
        help="The recorded data: SEG-Y or SU. Several files, or a folder, are taken as one.",
    ),
]


@dataclass(frozen=True)
class Samples:
    """How the inputs' samples are stored, whatever their headers say and the reader guesses."""

    sample_format: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Read the samples as ibm, ieee, ieee64, int8 to int64, uint8 to uint64, a SEG-Y "
            "format code, or as the header says: header. separate also takes one for each file, "
            "as in ibm,auto.",
        ),
    ] = None
    byte_order: Annotated[
        str | None,
        Option(metavar="big|little|header", help="The samples' byte order; as --sample-format."),
    ] = None


@dataclass(frozen=True)
class Layout:
    """The geometry of a towed streamer, for headers that have none."""

    shot_spacing: Annotated[
        float | None, Option(metavar="M", help="From one shot to the next, in place of sx and sy.")
    ] = None
    near_offset: Annotated[
        float | None,
        Option(metavar="M", help="From the source to the nearest channel; with --group-spacing."),
    ] = None
    group_spacing: Annotated[
        float | None, Option(metavar="M", help="From one channel to the next; with --near-offset.")
    ] = None

    def given(self) -> dict[str, Any]:
        """Return the keywords of `plan_prediction` that were given."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class Outputs:
    """What a job writes and reports, and what becomes of the files that are there."""

    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The primaries, in the data's format; - pipes SU.",
        ),
    ]
    multiples: Annotated[
        Path | None, Option(metavar="FILE", help="Also write the estimated multiples.")
    ] = None
    qc: Annotated[
        Path | None, Option(metavar="PICTURE", help="Draw the data before and after.")
    ] = None
    resume: Annotated[bool, Option("--resume", help="Continue a run that was stopped.")] = False
    overwrite: Annotated[bool, Option("--overwrite", help="Replace existing outputs.")] = False
    leakage: Annotated[
        bool,
        Option(
            "--leakage/--no-leakage",
            help="Report the share kept of weak primaries, planted in a copy of a few gathers.",
        ),
    ] = True

    @contextmanager
    def piped(self, inputs: Sequence[Path]) -> Iterator[tuple["Outputs", list[Path], Pipes]]:
        """Yield these outputs and the inputs, with a file in the place of any `-`."""
        with piped(inputs, [self.output, self.multiples], resume=self.resume) as pipes:
            files = {name: pipes.target(getattr(self, name)) for name in ("output", "multiples")}
            yield replace(self, **files), list(map(pipes.source, inputs)), pipes

    def checked(
        self,
        data: "TraceFile",
        others: Sequence[Path | None],
        more: Mapping[str, Path | None] | None = None,
    ) -> dict[str, Path]:
        """Return each output, and `more`, under its label, if none would harm an input."""
        from torchsep.io.output import check_suffix, check_targets
        from torchsep.io.traces import stored_paths
        from torchsep.survey.execution.run import record_path

        named = {
            "Primaries": self.output,
            "Multiples": self.multiples,
            "Picture": self.qc,
            **(more or {}),
        }
        paths = {label: path for label, path in named.items() if path is not None}
        inputs = [*stored_paths(data), *filter(None, others)]
        if self.qc:
            picture_format(self.qc)
        check_targets(list(paths.values()), inputs, self.overwrite or self.resume)
        paths["Record"] = record_path(self.output)
        check_targets([paths["Record"]], inputs, overwrite=True)
        for path in filter(None, (self.output, self.multiples)):
            check_suffix(path, data)
        return paths


@dataclass(frozen=True)
class MethodChoice:
    """The method that subtracts, and its options."""

    method: Annotated[
        str | None,
        Option(metavar="NAME", help="auto (the default), windowed, bayesian, wedge or another."),
    ] = None
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="One option of the method. May be repeated."),
    ] = None
    config: Annotated[
        Path | None, Option(metavar="YAML", help="A method and its options; --set overrides it.")
    ] = None

    network: Annotated[
        Path | None, Option(metavar="FILE", help="A trained network, in place of a method.")
    ] = None
    modules: Annotated[
        list[str] | None,
        Option(
            "--module",
            metavar="NAME|FILE.py",
            help="Import this code of yours, for a network or a config that names it. May be "
            "repeated.",
        ),
    ] = None

    @property
    def files(self) -> list[Path | None]:
        """What it reads, and no output may replace."""
        return [
            self.config,
            self.network,
            *(Path(each.partition("=")[2]) for each in self.settings or () if "weights=" in each),
            *(Path(x) for x in self.modules or () if x[-3:] == ".py"),
        ]

    def build(self, ndim: int | None) -> "Chosen":
        """Import the modules, and return the method."""
        from torchsep.cli.config import configured_method, configured_network
        from torchsep.own_code import OwnCode

        if self.network and (self.method or self.config):
            raise InputError(
                "--network names the method itself. Leave out --method and --config; --set changes "
                "its options."
            )
        settings = self.settings or ()
        is_named = self.network or self.config or "." in (self.method or "")
        if self.modules and not (is_named or any("_target_" in each for each in settings)):
            raise InputError(
                "--module only imports your code. Say what to run of it: give --network FILE, "
                "--config YAML or --method MODULE.CLASS."
            )
        code = OwnCode.imported(self.modules or ())
        if self.network:
            chosen = configured_network(self.network, settings, ndim, code)
        else:
            chosen = configured_method(self.method, self.config, settings, ndim, code)
        return chosen._replace(code=code.digests()) if self.modules else chosen


@dataclass(frozen=True)
class Machine:
    """Where the work is done."""

    device: Annotated[str, Option(metavar="NAME", help="A torch device, such as cuda.")] = "cpu"
    memory: Annotated[
        str | None,
        Option(metavar="SIZE", help="The budget, 4GB by default; with --workers, of each."),
    ] = None
    threads: Annotated[
        int | None, Option(metavar="N", help="Threads for each piece of work; 1 by default.")
    ] = None
    workers: Annotated[
        int | None, Option(metavar="N", help="Processes to work in; by default one for each core.")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Work on the workers of a Dask scheduler.")
    ] = None

    def resources(self) -> "Resources":
        """Ready this process for a job, and return the resources, which keep their defaults."""
        from torchsep.survey import Resources
        from torchsep.survey.execution.workers import keep_freed_memory

        keep_freed_memory()
        given: dict[str, Any] = {
            key: value for key, value in vars(self).items() if value is not None
        }
        return Resources(**given)

    def check_device(self) -> None:
        """Refuse a device that torch does not know or, if the work is done here, cannot use."""
        from torchsep.arrays import check_device

        check_device(self.device, here=self.scheduler is None)
