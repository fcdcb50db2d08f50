"""The error that is left by blurring the foresight of sophisticated households: see `solver.choices.foresight`."""

from solver.accuracy.estimates import chain_errors
from solver.choices.foresight import blur_for
from solver.common.errors import NotConverged
from solver.equilibrium.comparison import Comparison
from solver.equilibrium.economy import Economy
from solver.equilibrium.following import Tangents, prices_of, tangents_at
from solver.equilibrium.judge import Judged
from solver.equilibrium.level import GridSettings
from solver.equilibrium.steady import SteadyState

_MOST_MULTIPLE = 4  # of the usual blur
_WIDEST = 1.6  # with a larger blur results level off, and no longer show how they hang on it

# By multiple of the blur, the weight on the change to it. They were set by the gaps to exact foresight of a continuous
# income. The first change may vanish by chance, so there is a second.
_WEIGHTS = {0.8: 30.0, 4.0: 3.0}
_SHORT_LIFE, _WEIGHTS_IF_SHORT = 6, {1e-3: 2.0, 2.0: 3.0}  # in so few periods a grid shows exact foresight itself
_MOST = 0.1  # of mean assets, or of consumption if that is more: with a larger error there is no answer


def _is_too_wide(economy: Economy, multiple: float) -> bool:
    return multiple * blur_for(economy.people.present_bias, economy.people.preferences.aversion) > _WIDEST


def more_blurred(economy: Economy, failure: NotConverged) -> Economy:
    """With twice the blur, as short periods and chosen hours may need. Raises if that would be too much."""
    if (blur := 2 * economy.blur) > _MOST_MULTIPLE or _is_too_wide(economy, blur):
        raise NotConverged(
            f"{failure} The sophisticated may have no smooth equilibrium here. Raise present_bias, or set naive."
        ) from None
    return economy.taken_as(blur=blur)


def with_error_of_blur(
    economy: Economy, settings: GridSettings, steady: SteadyState, verdict: Judged, tangents: Tangents | None
) -> Judged:
    """`verdict` with errors that reach to where the moments are heading as the blur shrinks.

    The other blurs are solved on the same grid, where any steps that are left in saving show as a large change.
    """
    is_short = 1 < economy.people.ages <= _SHORT_LIFE
    if not is_short and _is_too_wide(economy, economy.blur):
        raise NotConverged("At this sigma, so strong a bias needs so much smoothing that its error cannot be told.")
    tangents = tangents or tangents_at(economy, prices_of(economy, steady), steady)
    comparison, (found, errors, excess) = Comparison(economy, steady, tangents, settings.precision), verdict
    changes = [
        chain_errors(found, dict(zip(errors, comparison.with_blur(multiple).tolist(), strict=True)), weight)
        for multiple, weight in (_WEIGHTS_IF_SHORT if is_short else _WEIGHTS).items()
    ]
    errors = {name: error + max(each[name] for each in changes) for name, error in errors.items()}
    unsure = errors["mean_assets"] - verdict.errors["mean_assets"]
    if not (is_short or unsure <= _MOST * max(abs(found["mean_assets"]), found["mean_consumption"])):
        raise NotConverged(
            f"Mean assets of {found['mean_assets']:.3g} are uncertain by {unsure:.2g}, since they hang "
            "on how sharply households foresee their later selves."
        )
    return Judged(found, errors, excess)
