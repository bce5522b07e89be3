"""The columns of the views, in order. Users' queries depend on them: add, never change."""

LEADING = (
    *("study", "model", "n", "w1", "w2", "parameter", "prior", "lambda", "alpha"),
    *("method", "omega", "c", "level"),
)
_CONTEXT = (
    *("bound", "null_value", "changes", "censoring", "stress", "law", "use", "temperature"),
    *("options", "clip", "seed"),
)
_SAMPLING = ("true_values", "truth_prior", "given", "sampling", "scenario", "analysis", "complete")
_SETUP = ("fitted_model", "profiles", "groups", "inspections", "mode", "fix")

_FOUND = (
    *("estimate", "lower", "upper", "note", "posterior_variance", "statistic", "p_value"),
    *("log_likelihood", "aic", "effective_draws"),
)
_DECIDED = ("verdict", "resampling_error")
RESULTS = (*_FOUND, *_DECIDED)
MEASURES = ("truth", "measure", "value", "mcse", "replicates", "defined", "sd")

FITS = (
    *(*LEADING, *_FOUND, *_CONTEXT, "data", "remarks", "complete"),
    *(*_SETUP, "warnings", *_DECIDED),
)
PERFORMANCE = (*LEADING, *MEASURES, *_CONTEXT, *_SAMPLING, *_SETUP, "median", "outlier")
CONTRASTS = (
    *(*LEADING, "baseline", "measure", "value", "baseline_value", "difference", "mcse"),
    *("ratio", "common", *_CONTEXT, *_SAMPLING, *_SETUP),
)
NOTES = (*LEADING, "note", "share", *_CONTEXT, *_SAMPLING, *_SETUP)
KEYS = (*LEADING, *_CONTEXT, "true_values", "truth_prior", "given", "sampling", *_SETUP)
"""All that tells one result from another."""
COMPARISON = (
    *("paper", "source", *LEADING, "measure", "printed", "ours", "printed_se", "mcse", "z"),
    *("verdict", "printed_replicates", "replicates", "defined", *_CONTEXT, *_SAMPLING, *_SETUP),
)
METHOD = ("parameter", "method", "omega", "c", "level", "bound", "null_value")
ABOUT = frozenset((*LEADING, *_CONTEXT, *_SAMPLING, *_SETUP)).difference(METHOD)
"""What all the methods of an analysis share."""
_DRAWN = ("replicate", "weight", "truth")
PER_SAMPLE = {
    "estimates": (
        *(*_DRAWN, "estimate", "note", "mle", "posterior_variance", "log_likelihood", "aic"),
        "effective_draws",
    ),
    "intervals": (
        *(*_DRAWN, "lower", "upper", "note", "statistic", "p_value", "effective_draws"),
        "resampling_error",
    ),
}
AUDITS = (
    *("study", "model", "n", "w1", "w2", "prior", "lambda", "alpha"),
    *("samples", "disagreement", "tolerance", "true_values", "scenario"),
)
