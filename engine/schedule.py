"""How many chains sample for how long, and what they aim at."""

from typing import Self

import pydantic

from ..storage.errors import InputError
from . import limits
from .settings import Settings

# Unless told otherwise, children discard this share of the burn-in, and a target may take so many
# times the sweeps first asked for.
_CHILDREN_S_SHARE, _TARGET_S_ALLOWANCE = 0.25, 10


class Schedule(Settings):
    """`burn` sweeps in which proposals adapt, `discard` more, then `draws`, one in every `thin`.

    With `parents`, only the first chain of each family makes the burn-in, and the others start
    from its state. With a target `r_hat` or `ess`, the run grows until it is met or `max_sweeps`
    are made.
    """

    chains: int = pydantic.Field(default=8, ge=1)
    burn: int = pydantic.Field(default=2000, ge=0)
    draws: int = pydantic.Field(default=250, ge=1)
    thin: int = pydantic.Field(default=10, ge=1)
    seed: int = pydantic.Field(default=0, ge=0)
    parents: int | None = pydantic.Field(default=None, ge=2)
    discard: int = pydantic.Field(default=0, ge=0)
    r_hat: float | None = pydantic.Field(default=None, gt=1)
    ess: float | None = pydantic.Field(default=None, gt=0)
    max_sweeps: int | None = pydantic.Field(default=None, ge=1)

    @pydantic.model_validator(mode="after")
    def _check(self) -> Self:
        limits.check("draws a chain", self.draws)
        limits.check("sweeps a chain", max(self.sweeps, self.max_sweeps or 0))
        if self.parents and (self.chains % self.parents or self.chains == self.parents):
            raise InputError(
                f"{self.parents:,} parents cannot fork into {self.chains:,} chains: families are "
                "equal, of two or more. Make chains a multiple of parents, such as "
                f"{self.parents * max(2, round(self.chains / self.parents))}."
            )
        return self

    def asked(self, **given: float | None) -> Self:
        """With what a user gave, None standing for nothing, and the defaults that follow."""
        changes = {name: value for name, value in given.items() if value is not None}
        new = self.replace(**changes)
        if "parents" in changes and "discard" not in changes:
            new = new.replace(discard=int(_CHILDREN_S_SHARE * new.burn))
        if "max_sweeps" in changes:
            if not new.has_target:
                raise InputError("max_sweeps bounds the work on a target; give --r-hat or --ess.")
            if new.sweeps > (new.max_sweeps or 0):
                raise InputError(
                    f"max_sweeps is {new.max_sweeps:,}, but the burn-in and draws asked for take "
                    f"{new.sweeps:,} sweeps; raise it, or lower them."
                )
        elif (new.r_hat, new.ess) != (self.r_hat, self.ess):
            most = limits.LIMITS["sweeps a chain"][0]
            new = new.replace(max_sweeps=min(most, _TARGET_S_ALLOWANCE * new.sweeps))
        elif new.max_sweeps:
            new = new.replace(max_sweeps=max(new.max_sweeps, new.sweeps))
        return new

    @property
    def has_target(self) -> bool:
        return bool(self.r_hat or self.ess)

    @property
    def sweeps(self) -> int:
        return self.sweep_of(self.draws)

    def sweep_of(self, draws: int) -> int:
        """The sweep that brings a chain to so many draws."""
        return self.burn + self.discard + draws * self.thin

    def draws_after(self, sweeps: int) -> int:
        return max(0, sweeps - self.sweep_of(0)) // self.thin

    @property
    def family(self) -> int:
        """How many chains share a burn-in."""
        return self.chains // self.parents if self.parents else 1

    def ancestor(self, chain: int, sweep: int) -> int:
        """The chain that makes a sweep on this one's behalf."""
        return chain - chain % self.family if sweep <= self.burn else chain

    def running(self, sweep: int) -> range:
        """The chains that make a sweep."""
        return range(0, self.chains, self.family if sweep <= self.burn else 1)

    def work(self, sweeps: int) -> int:
        """The sweeps that a case's chains make between them, up to this one."""
        shared = min(sweeps, self.burn)
        return shared * len(self.running(0)) + (sweeps - shared) * self.chains
