"""Skills: an AR(1) in logs, a given Markov chain, or the product of both.

- Income states run through the AR(1), the given chain and employment in turn: employment changes fastest, unemployed
  first. A part's new states join `income_state`, and change faster still.
- The array `income` and `income_gini` are of all that a household with no assets would receive, after tax.
- For chances that vary with age, give `income_transition` one matrix below another, for each age but the last. The
  newborn then have the long-run shares of the first. A reform keeps the number of rows.
- A state that nobody is in at an age does not tighten the limit, and the arrays have no meaning there.
- `income_heirs` holds whatever becomes of estates. In a growing population, the extra newborn are like the heirs.
- A continuous AR(1) has other states at each point, so a store pads `income_state` with NaN. `ds.dropna("income_state",
  how="all")` trims it.
"""

import dataclasses
import functools
import math
from decimal import Decimal
from typing import Any, Literal

import numpy as np

from solver.chains.markov import Chain, ReducibleChain, chain, product
from solver.chains.processes import (
    AUTO,
    MOST_STATES,
    Size,
    chain_refinements_setting,
    in_logs,
    income_floor_parameter,
    ladder_of,
    most_states_setting,
    refinements_of,
    size_setting,
)
from solver.common.errors import InvalidParameter
from solver.contract import Array, Moment
from solver.kernels.jit import Matrix
from solver.parameters import parameter, setting
from solver.part import Part

_MOST_ROUNDING = 0.0301  # of a row's sum
_SINGLE_PRECISION = 5e-8  # what each entry may be off by, however many digits it shows
_HALF_A_DIGIT = 0.4999  # a shade under, so that a sum that is off by just one whole digit is refused
_PER_CENT = 50  # a row that sums to more is in per cent
_Rows = tuple[tuple[float, ...], ...]

CHAIN_STATISTICS = (
    Moment("income_chain_rho", "the autocorrelation of log income on the chain that stands for the AR(1)", True),
    Moment("income_chain_sd", "the s.d. of log income on that chain", True),
)


def chain_statistics(skills: Chain) -> dict[str, float]:
    rho, sd = skills.log_statistics
    return {"income_chain_rho": rho, "income_chain_sd": sd}


def heirs_parameter(what: str) -> Any:
    meaning = f"the chances that a newborn has each {what}, in place of a fresh draw; rows are the parent's, at death"
    return parameter(meaning, default=None, ge=0, le=100)


class Skills(Part, optional=True, regular=True):
    """Income risk: an AR(1) in logs, a given chain, or both. With both, the chain's state changes faster."""

    income_rho: float | None = parameter("the autocorrelation of log income", default=None, gt=-1, lt=1)
    income_sd: float | None = parameter("the unconditional s.d. of log income", default=None, ge=0, le=5)
    income_innovation_sd: float | None = parameter(
        "the s.d. of the shock to log income, in place of income_sd", default=None, ge=0, le=5
    )
    income_levels: tuple[float, ...] | None = parameter(
        "income in each state of a chain, in any units; it multiplies the AR(1), if there is one", default=None, ge=0
    )
    income_transition: _Rows | None = parameter(
        "the chances of moving between income_levels, or those in per cent; rows are today's state. With lifespan, "
        "each age but the last may have its own rows, below those of the age before",
        default=None,
        ge=0,
        le=100,
    )
    income_floor: float = income_floor_parameter()
    n_income: Size = size_setting("the AR(1)", ge=2, le=MOST_STATES)
    discretization: Literal["rouwenhorst", "tauchen"] | None = setting(
        "the chain of n_income states, or else of 7, in place of the AR(1); Tauchen's spans 3 s.d.", default=None
    )
    chain_refinements: int | None = chain_refinements_setting()
    most_states: int = most_states_setting(180)
    chain_rho: tuple[float, ...] | None = setting(
        "place the nodes of continuous income, returns and patience for at least these persistences; a path sets it",
        default=None,
        ge=0,
        lt=1,
    )

    outputs = CHAIN_STATISTICS

    def check(self) -> None:
        if self.income_sd is not None and self.income_innovation_sd is not None:
            raise InvalidParameter("income_innovation_sd", "and income_sd say the same thing. Give only one.")
        self.together("income_rho", "income_sd" if self.income_innovation_sd is None else "income_innovation_sd")
        self.together("income_levels", "income_transition")
        if self.income_rho is None:
            self.unused("n_income", "discretization", why="there is no AR(1) to use it. Remove it, or give income_rho")
        elif self.n_income == AUTO:
            self.unused("discretization", why=f'n_income is "{AUTO}", which has chains of its own. Remove it')
        (ladder := ladder_of(vars(self))).check(self.chain_refinements)
        if ladder.sizes.get("n_income") != AUTO:
            self.unused("income_floor", why="only a continuous AR(1) has it. Remove it, or n_income and discretization")
        if self.income_levels is not None and self.income_transition is not None:
            _check_transition(self.income_transition, len(self.income_levels), ages=vars(self).get("lifespan") or 1)

    def notes(self) -> list[str]:
        totals = [math.fsum(row) for row in self.income_transition or ()]
        if any(total > _PER_CENT for total in totals):
            return ["The rows of income_transition were read as per cent; each was divided by its sum."]
        if any(abs(total - 1) > 1e-9 for total in totals):
            return ["The rows of income_transition sum to 1 only after rounding; each was divided by its sum."]
        return []

    def reports(self) -> tuple[Moment | Array, ...]:
        return () if self.income_rho is None else self.outputs

    @property
    def states(self) -> int:
        return self._ar1_states * len(self.income_levels or (1.0,))

    @property
    def largest_states(self) -> int:
        """Whatever the AR(1)'s parameters, and however far its chain is refined."""
        continuous = ladder_of(vars(self)).sizes.get("n_income") == AUTO
        return max(self.most_states, self.states) if continuous else self.states

    def chain_statistics(self) -> dict[str, float]:
        """The persistence and the s.d. of log income on the chain, by their names as moments."""
        return {} if self.income_rho is None else chain_statistics(self._log_ar1())

    @property
    def _ar1_states(self) -> int:
        if self.income_rho is None:
            return 1
        return (ladder := ladder_of(vars(self))).states("n_income", refinements_of(vars(self), ladder))

    @property
    def _sd(self) -> float:
        return self.income_sd or (self.income_innovation_sd or 0.0) / math.sqrt(1 - (self.income_rho or 0.0) ** 2)

    def _log_ar1(self) -> Chain:
        try:
            return in_logs(vars(self), "n_income", self._sd)
        except ReducibleChain as error:
            problem = f'gives a reducible chain: {error}. Raise n_income, or use "rouwenhorst".'
            raise InvalidParameter("discretization", problem) from None

    def chain(self) -> Chain | None:
        return product(self._ar1(), self._given())

    @property
    def _born(self) -> tuple[float, ...] | None:
        return None

    @property
    def _heirs(self) -> _Rows | None:
        return None

    def _ar1(self) -> Chain | None:
        if self.income_rho is None:
            return None
        skills = self._log_ar1()
        if self._born is None or self.income_levels is not None:
            return skills
        return dataclasses.replace(skills, born=np.array(self._born) / sum(self._born))

    def _given(self) -> Chain | None:
        try:
            return self.income_levels and _given_chain(
                self.income_levels, self.income_transition, self._born, self._heirs
            )  # type: ignore[return-value]
        except ReducibleChain as error:
            remedy = "For permanent types, give the mass that starts in each state as income_shares."
            problem = f"gives a reducible chain: {error}, so the long run depends on the start. {remedy}"
            raise InvalidParameter("income_transition", problem) from None


class Income(Skills, optional=True, regular=True):
    """Skills, and the states in which households start."""

    income_shares: tuple[float, ...] | None = parameter(
        "the share born in each of income_levels, or else in each state of the AR(1); the long-run shares unless given",
        default=None,
        ge=0,
    )
    income_heirs: _Rows | None = heirs_parameter("of income_levels")

    def check(self) -> None:
        super().check()
        if self.income_levels is None:
            self.unused("income_heirs", why="income has no given chain. Give income_levels and income_transition")
        else:
            check_heirs(self, "income_heirs", len(self.income_levels))
        if self.income_shares is None:
            return
        if self.income_levels is None and self.income_rho is None:
            raise InvalidParameter("income_shares", "is set, but income has no states. Give income_levels.")
        states = len(self.income_levels) if self.income_levels else ladder_of(vars(self)).sizes["n_income"]
        if isinstance(states, str):
            problem = f'gives a share for each state, but n_income is "{AUTO}". Give a number of states, or remove it.'
            raise InvalidParameter("income_shares", problem)
        check_shares("income_shares", self.income_shares, states)

    def notes(self) -> list[str]:
        notes = super().notes()
        if self.income_shares and not (self.lifespan or self.death_rate or self.population_growth):
            notes.append("Nobody is born, so income_shares only sets the mass of each group of states that none leave.")
        if self.income_shares and self.income_heirs:
            notes.append("With income_heirs, income_shares only sets the mass of each group that no heir leaves.")
        return notes

    @property
    def _born(self) -> tuple[float, ...] | None:
        return self.income_shares

    @property
    def _heirs(self) -> _Rows | None:
        return self.income_heirs


def check_heirs(part: Part, name: str, states: int) -> None:
    if (rows := getattr(part, name)) is not None:
        if not (part.lifespan or part.death_rate):
            part.unused(name, why="nobody dies. Remove it, or give death_rate or lifespan")
        _check_transition(rows, states, name)


def given_factor(name: str, levels: tuple[float, ...] | None, rows: _Rows | None) -> Chain:
    """The chain of the parameters that are `name` and _levels, and `name` and _transition."""
    levels, rows = levels or (0.0,), rows or ((1.0,),)
    _check_transition(rows, len(levels), f"{name}_transition")
    try:
        return _given_chain(levels, rows, None)
    except ReducibleChain as error:
        problem = (
            f"gives a reducible chain: {error}, so the long run depends on the start. Let each lead to the others."
        )
        raise InvalidParameter(f"{name}_transition", problem) from None


def check_shares(name: str, shares: tuple[float, ...], count: int) -> None:
    """Shares may be in per cent, and rounded."""
    if len(shares) != count:
        raise InvalidParameter(name, f"has {len(shares)} values, but there are {count} to share among. Give one each.")
    if _not_summing_to_one(np.array([shares])):
        raise InvalidParameter(name, f"sums to {math.fsum(shares):.10g}. Make it sum to 1.")


@functools.lru_cache(maxsize=16)
def _given_chain(
    levels: tuple[float, ...], rows: _Rows, born: tuple[float, ...] | None, heirs: _Rows | None = None
) -> Chain:
    transition = chances(rows) if len(rows) == len(levels) else chances(rows).reshape(-1, len(levels), len(levels))
    return chain(np.array(levels), transition, *(None if each is None else chances(each) for each in (born, heirs)))


def chances(rows: _Rows | tuple[float, ...]) -> Matrix:
    """Each row over its sum."""
    return np.array(rows) / np.sum(rows, axis=-1, keepdims=True)


@functools.lru_cache(maxsize=16)
def _check_transition(rows: _Rows, states: int, name: str = "income_transition", ages: int = 1) -> None:
    levels = "type_shares" if name == "type_heirs" else f"{name.rpartition('_')[0]}_levels"
    if not 1 <= states <= MOST_STATES:
        raise InvalidParameter(levels, f"has {states} states, but it must have from 1 to {MOST_STATES}.")
    counts = (states, states * (ages - 1), states * ages) if ages > 1 else (states,)
    if len(rows) not in counts or any(len(row) != states for row in rows):
        by_age = f" Or {states * (ages - 1)} rows, for each age but the last in turn." if ages > 2 else ""
        raise InvalidParameter(name, f"must have {states} rows of {states}, one for each of {levels}.{by_age}")
    matrix = np.array(rows)
    wrong = _not_summing_to_one(matrix)
    if wrong and not _not_summing_to_one(matrix.reshape(-1, states, states).swapaxes(1, 2).reshape(-1, states)):
        raise InvalidParameter(name, "is transposed: its columns sum to 1, but rows are today's state. Transpose it.")
    if wrong:
        total, whole = matrix[wrong[0]].sum(), _whole(matrix)
        raise InvalidParameter(name, f"has a row {wrong[0] + 1} that sums to {total:.10g}. Make it sum to {whole}.")


def _whole(matrix: Matrix) -> int:
    return 100 if np.median(matrix.sum(axis=1)) > _PER_CENT else 1


def _not_summing_to_one(matrix: Matrix) -> list[int]:
    """The rows that miss 1, or all 100, by more than rounding can explain.

    Tables are rounded to so many decimals, at least two, with more for an entry that would otherwise show as 0;
    or to so many significant digits. Each entry is taken to be as rough as either way allows.
    """
    whole = _whole(matrix)
    shown = [Decimal(f"{value / whole:.12g}").normalize().as_tuple() for value in matrix.ravel().tolist()]
    places = np.reshape([-int(number.exponent) for number in shown], matrix.shape)
    digits = np.reshape([len(number.digits) for number in shown], matrix.shape)
    decimals = max(int(places[digits > 1].max(initial=0)), 2)
    rough = np.where(matrix > 0, np.minimum(places + max(digits.max(), 2) - digits, decimals), decimals)
    room = _HALF_A_DIGIT * 10.0 ** -np.maximum(rough, 2)
    excess = matrix.sum(axis=1) / whole - 1
    allowed = np.where(excess > 0, (room * (matrix > 0)).sum(axis=1), room.sum(axis=1))  # a 0 was rounded down
    allowed = np.clip(allowed, _SINGLE_PRECISION * len(matrix.T), _MOST_ROUNDING)
    return [int(row) for row in np.flatnonzero(np.abs(excess) > allowed)]
