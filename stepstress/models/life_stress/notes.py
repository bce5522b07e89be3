"""Why a life-stress fit has no estimate, or one to be wary of; and what would help."""

from stepstress.inference.notes import Note
from stepstress.inference.peaks import FEW

NO_FAILURE = Note(
    "no-failure",
    "no MLE: no unit failed; test for longer, or at a higher stress. With every slope and any "
    "shape given with `fix`, the interval chi-square bounds the life",
)
NO_FAILURE_IN_STEP = Note(
    "no-failure-in-step",
    "no MLE: no unit failed in this step; the interval chi-square bounds its mean",
)
STEP_NOT_REACHED = Note("step-not-reached", "no MLE: no unit spent any time in this step")
ONE_STRESS = Note(
    "one-stress",
    "no MLE: the test ended before the stress changed, so it says nothing of the slope; change "
    "the stress earlier, or start lower",
)
FAILURES_AT_ONE_STRESS = Note(
    "failures-at-one-stress",
    "no MLE: all failures came at one stress, and the likelihood keeps rising as the slope runs "
    "to infinity; failures at a second stress would help, or a slope given with `fix` or in a "
    "`ranges` prior",
)
RUNAWAY = Note(
    "runaway",
    "no MLE: the likelihood keeps rising as the slope runs to infinity; more failures, spread "
    "over the steps, would help",
)
LAST_TIME = Note(
    "last-time",
    "no MLE: every failure came at the last time observed, so the likelihood keeps rising as the "
    "scatter of lives shrinks to nothing; test for longer",
)
FAILURE_AT_ZERO = Note(
    "failure-at-zero", "no MLE: a failure at time 0 has no density; give its time more precisely"
)
FIRST_FAILURE_AT_CHANGE = Note(
    "first-failure-at-change",
    "no MLE: the first failure came exactly at a change of stress, which lets the likelihood rise "
    "without limit; give that time more precisely, or use the exponential model",
)
COLLINEAR = Note(
    "collinear",
    "no MLE: the stresses moved together, so their slopes cannot be told apart; test a "
    "combination that breaks the pattern, or give a known slope with `fix`",
)
RIDGE = Note(
    "ridge",
    "no MLE: a whole ridge of different parameters fits equally well, as with a single ramp "
    "rate, too few inspections, or two slopes and every failure in one step; add a group on "
    "another profile or more inspections, or give a known slope or shape with `fix`",
)
NO_SCATTER = Note(
    "no-scatter",
    "no MLE: the data do not show how lives scatter, so the likelihood keeps rising towards a "
    "limit; more failures or more inspections would help, or a known shape given with `fix`",
)
NO_PEAK = Note(
    "no-peak",
    "no MLE: the likelihood has no peak, as it is level or still rising along {shape}; more "
    "failures, spread over the stresses, or a known value given with `fix` would help",
)
UNCONVERGED = Note("unconverged", "no MLE: the search for the maximum did not converge")

FEW_FAILURES = Note(
    "few-failures",
    f"with fewer than {FEW} failures, profile limits can cover less often than their level says; "
    "to sign a result use the interval calibrated, or r-star if the test cannot be simulated",
)
FEW_FAILURES_IN_STEP = Note(
    "few-failures-in-step",
    f"with fewer than {FEW} failures in a step, profile limits can cover less often than their "
    "level says; to sign a result use the interval chi-square",
)
LIFE_RISES = Note(
    "life-rises",
    "the fitted life rises with {stress}: is that what you expect? If not, check its values and "
    "their order before you extrapolate",
)
RIVAL_DROP = 1.92  # Half the 95% point of chi-squared.
RIVAL = Note(
    "rival",
    "the likelihood is nearly as high at a quite different slope, so the estimate is fragile; "
    "of the intervals, only profile allows for that",
)
NEARLY_COLLINEAR = Note(
    "nearly-collinear",
    "the stresses moved almost together, so the data can hardly tell their slopes apart; test a "
    "combination that breaks the pattern, or give a known slope with `fix`",
)
