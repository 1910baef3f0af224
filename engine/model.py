"""What a model provides. docs/adding-a-model.md walks through one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NoReturn, Self

import pandas as pd
from numpy.typing import ArrayLike

from ..gpu_kernels.chains import Chains
from ..gpu_kernels.kernel import Array
from ..storage.errors import InputError
from ..storage.run_layout import FINAL, Variable
from .prediction import Draws, Forecast, Variates
from .schedule import Schedule as Schedule
from .settings import Settings

# Arrays by name, each with the chain as its first axis.
Arrays = dict[str, Array]

MODELS: dict[str, type["Model"]] = {}


@dataclass(frozen=True)
class Problem:
    """One case's data and prior as plain arrays, with the labels of the model's dimensions.

    `dated` arrays have the date as their first axis, and are padded with zeros to share a launch.
    `without` names posterior variables that the case lacks, and `notes` are told to the user.
    """

    dates: pd.PeriodIndex
    labels: Mapping[str, Sequence[str]]
    dated: Mapping[str, ArrayLike]
    fixed: Mapping[str, ArrayLike] = field(default_factory=dict)
    without: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()


class _OnlyInPrepare:
    def _refuse(self, *_: object) -> NoReturn:
        raise TypeError("A sweep cannot read a prior setting; pass it through Problem.fixed.")

    __bool__ = __eq__ = _refuse
    __hash__ = object.__hash__


class Model(Settings):
    """A model's settings and its Gibbs sampler, written once for every engine."""

    name: ClassVar[str]
    title: ClassVar[str]
    variables: ClassVar[Mapping[str, Variable]]
    # The variables that a report plots.
    headline: ClassVar[tuple[str, ...]] = ()
    schedule: ClassVar[Schedule] = Schedule()
    # Whether a sweep keeps to the rules of `Replay`, and so can be repeated without its Python.
    repeatable: ClassVar[bool] = False

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if "name" in vars(cls):
            MODELS[cls.name] = cls
        # The promise is one sweep's, and a replay would skip the Python of another.
        if "sweep" in vars(cls) and "repeatable" not in vars(cls):
            cls.repeatable = False

    @classmethod
    def examples(cls) -> list[tuple[Self, pd.DataFrame]]:
        """Settings and short data that between them launch every kernel at its usual size."""
        return []

    def states(self, series: int) -> int:
        """About how many numbers the sampler draws jointly for a date; by default, as in a VAR.

        A model that is too large is refused on this count, before `prepare` can exhaust memory.
        """
        return series * (1 + series * int(getattr(self, "lags", None) or 0))

    def prepare(self, data: pd.DataFrame) -> Problem:
        """Checks one case's data, indexed by date, and builds its prior. Runs on the host."""
        raise NotImplementedError

    def start(self, chains: Chains, inputs: Arrays) -> Arrays:
        """The first state, spread out enough for R-hat to mean something."""
        raise NotImplementedError

    def sweep(self, chains: Chains, inputs: Arrays, state: Arrays) -> Arrays:
        """The next state, with the names and shapes of the last. NaN in it fails the chain.

        What only `record` reads may be None, unless `chains.kept`.
        """
        raise NotImplementedError

    def record(
        self, chains: Chains, inputs: Arrays, state: Arrays
    ) -> Mapping[str, Array | Callable[[], Array]]:
        """Each of `variables`. One that is costly may be a function, called only if it is kept."""
        return state

    def forecast(self, draws: Draws, horizon: int, random: Variates) -> Forecast:
        """The next `horizon` dates for each draw, with whatever drifts simulated. On the host."""
        raise InputError(f"The model {self.name} makes no forecasts.")

    @classmethod
    def storable(cls) -> dict[str, Variable]:
        """`variables`, and each path at its last date alone."""
        finals = {
            FINAL + name: Variable(v.dims[1:], f"{v.description}, at the last date", v.summarised)
            for name, v in cls.variables.items()
            if v.dims[:1] == ("date",)
        }
        return {**finals, **cls.variables}

    def structure(self) -> Self:
        """The model as a launch sees it: a sweep that reads a prior setting fails loudly."""
        fields = type(self).model_fields
        hidden = [name for name, info in fields.items() if info.json_schema_extra]
        return self.model_copy(update=dict.fromkeys(hidden, _ONLY_IN_PREPARE))


_ONLY_IN_PREPARE = _OnlyInPrepare()
