"""`manychain doctor`: which engines work here, and whether they agree."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import click

from .engine.checks import TOLERANCE, checks, disagreement, shipped_variants
from .engine.sampling import thread_count
from .gpu_kernels import nvrtc
from .gpu_kernels.engine import Engine
from .gpu_kernels.errors import EngineError
from .gpu_kernels.selection import ENGINES, open_engine


def examine(check: bool, architectures: Sequence[str]) -> bool:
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
    reference = usable.pop("numpy")
    if check and not usable:
        click.echo("There is no other engine to compare with the NumPy one.")
    outcomes = [_compare(engine, reference) for engine in usable.values() if check]
    return all(outcomes)


def _compile(architecture: str) -> None:
    variants = shipped_variants()
    with ThreadPoolExecutor(thread_count(None)) as pool:
        for build in pool.map(lambda variant: nvrtc.build(variant, architecture), variants):
            click.echo(
                f"{architecture} {build.variant}: {build.registers} registers, "
                f"{build.stack_bytes} bytes of stack, {build.spill_bytes} spilled"
            )
    click.echo(f"{len(variants)} kernels compile for {architecture}")


def _compare(engine: Engine, reference: Engine) -> bool:
    with ThreadPoolExecutor(thread_count(None) if engine.threaded else 1) as pool:
        list(pool.map(engine.build, shipped_variants()))
    gaps = {name: disagreement(run(engine), run(reference)) for name, run in checks().items()}
    wrong = [name for name, gap in gaps.items() if gap > TOLERANCE]
    for name in wrong:
        click.echo(f"{engine.name} DIFFERS from numpy in {name}, by {gaps[name]:.1e}")
    click.echo(
        f"{engine.name} agrees with numpy in {len(gaps) - len(wrong)} of {len(gaps)} checks; "
        f"the largest relative difference is {max(gaps.values()):.1e}"
    )
    return not wrong
