# The tables that every study gets. A study with no rows for one of them does not get that one.
# {fitted} stands for the column `fitted`:
# the fitted model, in the studies where some differs from the one that made the samples.
- name: estimators
  title: Point estimators
  query: |
    SELECT *, CASE WHEN mcse > 0 OR sampling = 'simulated' THEN mcse END AS se, {fitted} FROM performance
    WHERE measure IN ('mean', 'bias', 'mse', 'risk')
  each: study
  rows: &keys [n, w1, w2, changes, censoring, stress, law, use, temperature, profiles, groups,
    inspections, mode, true_values, truth_prior, given, sampling, replicates, options, clip, fix,
    fitted, prior, parameter, method, omega, c, level, bound, null_value, defined]
  columns: [measure]
  values: [value, se]
  fold: true

- name: intervals
  title: Intervals and tests
  query: |
    SELECT *, CASE WHEN mcse > 0 OR sampling = 'simulated' THEN mcse END AS se, {fitted} FROM performance
    WHERE measure IN ('coverage', 'width', 'width_median', 'unbounded', 'rejection')
  each: study
  rows: *keys
  columns: [measure]
  values: [value, se]
  fold: true

- name: tails
  title: Misses in each tail, and what else intervals give
  query: |
    SELECT *, CASE WHEN mcse > 0 OR sampling = 'simulated' THEN mcse END AS se, {fitted} FROM performance
    WHERE measure IN ('miss_low', 'miss_high', 'bound_ratio_median', 'pass')
  each: study
  rows: *keys
  columns: [measure]
  values: [value, se]
  fold: true

- name: contrasts
  title: Each method against the baseline, on the samples where both have a result
  query: |
    SELECT *, CASE WHEN mcse > 0 OR sampling = 'simulated' THEN mcse END AS se, {fitted}
    FROM (SELECT *, json_array(analysis, parameter, method, omega, c, level, bound, null_value,
      measure) AS result FROM contrasts)
    LEFT JOIN (
      SELECT json_array(analysis, parameter, method, omega, c, level, bound, null_value,
          pair.measure) AS result,
        own.median, own.outlier, other.median AS baseline_median, other.outlier AS baseline_outlier
      FROM contrast AS pair JOIN measure AS own USING (analysis_id, method_id, measure)
      JOIN measure AS other ON (other.analysis_id, other.method_id, other.measure)
        = (baseline_analysis_id, baseline_method_id, pair.measure)
      JOIN analysis ON analysis.id = pair.analysis_id JOIN method ON method.id = pair.method_id
      WHERE coalesce(own.outlier, other.outlier) IS NOT NULL GROUP BY result
    ) USING (result)
    WHERE measure IN ('bias', 'mse', 'coverage', 'width', 'width_median', 'bound_ratio_median')
  each: study
  rows: [n, w1, w2, changes, censoring, stress, law, use, temperature, profiles, groups,
    inspections, mode, true_values, truth_prior, given, sampling, options, clip, fix, fitted, prior,
    parameter, method, omega, c, level, bound, baseline, measure]
  values: [value, baseline_value, difference, se, ratio, common]
  fold: true

- name: fits
  title: Estimates and intervals
  query: SELECT *, {fitted} FROM fits
  each: study
  rows: [n, w1, w2, changes, censoring, stress, law, use, temperature, profiles, groups,
    inspections, mode, options, clip, fix, fitted, prior, parameter, method, omega, c, level, bound,
    null_value]
  values: [estimate, lower, upper, posterior_variance, statistic, p_value, effective_draws, note,
    verdict, resampling_error]
  fold: true

- name: data
  title: How the data were understood
  query: SELECT DISTINCT study, data, n, w2, censoring, remarks, complete FROM fits
  each: study
  rows: [data, n, w2, censoring]
  values: [remarks]

- name: warnings
  title: What is doubtful in the data
  query: |
    SELECT study, data, n, w2, group_concat(DISTINCT warnings) AS warnings,
      min(complete) AS complete
    FROM fits WHERE warnings IS NOT NULL GROUP BY study, data, n, w2
  each: study
  rows: [data, n, w2]
  values: [warnings]

- name: notes
  title: Reasons and warnings, with the largest share of samples that had each
  query: |
    SELECT study, {fitted}, parameter, method, note, max(share) AS share, min(complete) AS complete
    FROM notes GROUP BY study, fitted, parameter, method, note
  each: study
  rows: [fitted, parameter, method, note]
  values: [share]
  fold: true
