# The tables that every study gets. A study with no rows for one of them does not get that one.
- name: estimators
  title: Point estimators
  query: |
    SELECT *, CASE WHEN mcse > 0 OR sampling = 'simulated' THEN mcse END AS se FROM performance
    WHERE measure IN ('mean', 'bias', 'mse', 'risk')
  each: study
  rows: &keys [n, w1, w2, changes, censoring, stress, law, use, temperature, true_values,
    truth_prior, given, sampling, replicates, options, clip, prior, parameter, method, omega, c,
    level, bound, null_value, defined]
  columns: [measure]
  values: [value, se]
  fold: true

- name: intervals
  title: Intervals and tests
  query: |
    SELECT *, CASE WHEN mcse > 0 OR sampling = 'simulated' THEN mcse END AS se FROM performance
    WHERE measure IN ('coverage', 'width', 'width_median', 'unbounded', 'rejection')
  each: study
  rows: *keys
  columns: [measure]
  values: [value, se]
  fold: true

- name: fits
  title: Estimates and intervals
  query: SELECT * FROM fits
  each: study
  rows: [n, w1, w2, changes, censoring, stress, law, use, temperature, options, clip, prior,
    parameter, method, omega, c, level, bound, null_value]
  values: [estimate, lower, upper, posterior_variance, statistic, p_value, effective_draws, note]
  fold: true

- name: data
  title: How the data were understood
  query: SELECT DISTINCT study, data, n, w2, censoring, remarks, complete FROM fits
  each: study
  rows: [data, n, w2, censoring]
  values: [remarks]

- name: notes
  title: Reasons and warnings, with the largest share of samples that had each
  query: |
    SELECT study, parameter, method, note, max(share) AS share, min(complete) AS complete
    FROM notes GROUP BY study, parameter, method, note
  each: study
  rows: [parameter, method, note]
  values: [share]
