"""`manychain doctor`: which engines work here, whether they agree, and how fast they are."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

import click

from .engine import benchmark
from .engine.checks import (
    TOLERANCE,
    checks,
    cuda_variants,
    disagreement,
    extreme_checks,
    shipped_variants,
)
from .engine.models import BUILT_IN
from .engine.sampling import thread_count
from .gpu_kernels import nvrtc
from .gpu_kernels.engine import Engine
from .gpu_kernels.errors import EngineError
from .gpu_kernels.selection import ENGINES, open_engine
from .gpu_kernels.signature import Variant

_RESOURCES = ("threads", "registers", "stack", "spills", "shared", "occupancy")


def examine(check: bool, architectures: Sequence[str], timed: bool = False) -> bool:
    """Prints the findings, and returns whether every comparison passed."""
    usable = {}
    for name in ENGINES:
        try:
            usable[name] = open_engine(name)
            click.echo(f"{name}: usable, {usable[name].describe()}")
        except EngineError as error:
            click.echo(f"{name}: not usable: {error}")
    click.echo(f"auto chooses {next(iter(usable))}")
    for architecture in architectures:
        _compile(architecture)
    others = [engine for name, engine in usable.items() if name != "numpy"]
    if check and not others:
        click.echo("There is no other engine to compare with the NumPy one.")
    outcomes = [_compare(engine, usable["numpy"]) for engine in others if check]
    if timed:
        _benchmark(list(usable.values()))
    return all(outcomes)


def _right(cells: Iterable[object]) -> str:
    return "".join(f"{cell:>11}" for cell in cells)


def _label(variant: Variant, variants: Sequence[Variant]) -> str:
    """Its sizes, and the arrays that not all builds of the same source have."""
    source = variant.signature.source
    common = frozenset.intersection(*(v.given for v in variants if v.signature.source == source))
    own = [name for name in variant.signature.arrays if name in variant.given - common]
    return " ".join([str(variant), *own])


def _compile(architecture: str) -> None:
    variants = sorted(cuda_variants(), key=lambda v: (v.signature.source, v.constants))
    with ThreadPoolExecutor(thread_count(None)) as pool:
        builds = list(pool.map(lambda variant: nvrtc.build(variant, architecture), variants))
    click.echo("\nThreads and bytes of shared memory are a chain's; the rest are a thread's.")
    click.echo(f"{_right(_RESOURCES)}  kernel for {architecture}")
    for build in builds:
        sizes = (build.registers, build.stack_bytes, build.spill_bytes, build.shared_bytes)
        cells = (build.threads_per_chain, *sizes, f"{build.occupancy:.0%}")
        click.echo(f"{_right(cells)}  {_label(build.variant, variants)}")
    spilling = sum(build.spill_bytes > 0 for build in builds)
    click.echo(f"{len(builds)} kernels compile for {architecture}, and {spilling or 'none'} spill")


def _compare(engine: Engine, reference: Engine) -> bool:
    if engine.threaded:
        with ThreadPoolExecutor(thread_count(None)) as pool:
            list(pool.map(engine.build, shipped_variants()))
    chosen = checks() | (extreme_checks() if engine.name == "cuda" else {})
    gaps = {name: disagreement(run(engine), run(reference)) for name, run in chosen.items()}
    wrong = [name for name, gap in gaps.items() if gap > TOLERANCE]
    for name in wrong:
        click.echo(f"{engine.name} DIFFERS from numpy in {name}, by {gaps[name]:.1e}")
    click.echo(
        f"{engine.name} agrees with numpy in {len(gaps) - len(wrong)} of {len(gaps)} checks; "
        f"the largest relative difference is {max(gaps.values()):.1e}"
    )
    return not wrong


def _benchmark(engines: Sequence[Engine]) -> None:
    threads = thread_count(None)
    click.echo(
        f"\nSweeps a second, summed over the chains, with {benchmark.DATES} dates and {threads} "
        f"CPU thread{'s' * (threads > 1)}; - is too slow to time."
    )
    click.echo(f"{'model':18}{'series':>6}  {'chains:':8}{_right(benchmark.CHAINS)}")
    for name, kind in BUILT_IN.items():
        group, series = benchmark.example(kind, benchmark.DATES), kind.examples()[0][1].shape[1]
        for engine in engines:
            rates = benchmark.rates(group, engine, threads)
            cells = ("-" if math.isnan(rate) else f"{float(f'{rate:.3g}'):,.0f}" for rate in rates)
            click.echo(f"{name:18}{series:6}  {engine.name:8}{_right(cells)}")
