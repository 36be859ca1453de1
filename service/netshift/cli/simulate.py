"""`netshift simulate`: the paper's streams as JSON Lines."""

import sys
from typing import Annotated

import typer

from netshift.cli.options import SeedOption
from netshift.errors import ConfigError
from netshift.messages.encode import encode_snapshot
from netshift.study.paper import CountFamily, ShiftKind
from netshift.study.snapshots import simulated_snapshots

ShiftOption = Annotated[
    ShiftKind, typer.Option(help="Where the change goes: beta's level, xi, or the state in one period.")
]


def simulate(
    family: Annotated[CountFamily, typer.Option(help="Binary edges, or counts.")] = "bernoulli",
    periods: Annotated[int, typer.Option(min=1, max=300_000, help="Daily snapshots in each stream.")] = 100,
    scenario: Annotated[
        int, typer.Option(min=1, max=2, help="1: age matters less. 2: members get busy.")
    ] = 2,
    delta: Annotated[
        float, typer.Option(min=-50, max=50, help="Size of the change, in sigmas; 0 for none.")
    ] = 0.0,
    change_at: Annotated[int, typer.Option(min=1, help="First period of the change.")] = 51,
    shift: ShiftOption = "level",
    dispersion: Annotated[float, typer.Option(min=1, max=1e6, help="Counts' variance over Poisson's.")] = 1.0,
    weekly: Annotated[bool, typer.Option("--weekly", help="Add quiet weekends.")] = False,
    stream: Annotated[
        str, typer.Option(help="The stream's id; numbered if there are several.")
    ] = "simulated",
    streams: Annotated[int, typer.Option(min=1, help="Streams to interleave.")] = 1,
    seed: SeedOption = 0,
) -> None:
    """Write the paper's simulated streams as snapshots, to standard output."""
    if dispersion > 1 and family != "poisson":
        raise ConfigError("--dispersion needs --family poisson")
    sources = [
        simulated_snapshots(
            stream if streams == 1 else f"{stream}-{at + 1}",
            family=family,
            periods=periods,
            seed=seed * streams + at,
            scenario=scenario,
            delta=delta,
            change_at=change_at,
            kind=shift,
            dispersion=dispersion,
            weekly=weekly,
        )
        for at in range(streams)
    ]
    for period in zip(*sources, strict=True):
        sys.stdout.buffer.writelines(encode_snapshot(snapshot) + b"\n" for snapshot in period)
