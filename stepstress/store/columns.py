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

RESULTS = (
    *("estimate", "lower", "upper", "note", "posterior_variance", "statistic", "p_value"),
    *("log_likelihood", "aic", "effective_draws"),
)
MEASURES = ("truth", "measure", "value", "mcse", "replicates", "defined", "sd")

FITS = (*LEADING, *RESULTS, *_CONTEXT, "data", "remarks", "complete")
PERFORMANCE = (*LEADING, *MEASURES, *_CONTEXT, *_SAMPLING)
NOTES = (*LEADING, "note", "share", *_CONTEXT, *_SAMPLING)
KEYS = (*LEADING, *_CONTEXT, "true_values", "truth_prior", "given", "sampling")
"""All that tells one result from another."""
COMPARISON = (
    *("paper", "source", *LEADING, "measure", "printed", "ours", "printed_se", "mcse", "z"),
    *("verdict", "printed_replicates", "replicates", "defined", *_CONTEXT, *_SAMPLING),
)
AUDITS = (
    *("study", "model", "n", "w1", "w2", "prior", "lambda", "alpha"),
    *("samples", "disagreement", "tolerance", "true_values", "scenario"),
)
