# Printed numbers beside ours. A campaign with no `published` files gets none of these tables.
- name: verdicts
  title: Printed numbers by verdict
  query: |
    SELECT paper, source, count(*) AS numbers,
      sum(verdict = 'agrees') AS agree,
      sum(verdict = 'within Monte Carlo error') AS "within Monte Carlo error",
      nullif(sum(verdict = 'last digit'), 0) AS "last digit",
      sum(verdict = 'differs') AS differ,
      nullif(sum(verdict = 'error unknown'), 0) AS "error unknown",
      nullif(sum(verdict = 'undefined'), 0) AS undefined,
      nullif(sum(verdict = 'not computed'), 0) AS "not computed",
      min(complete) AS complete
    FROM (SELECT *, row_number() OVER () AS position FROM comparison)
    GROUP BY paper, source ORDER BY min(position)
  each: paper
  rows: source
  values: [numbers, agree, within Monte Carlo error, last digit, differ, error unknown, undefined,
    not computed]
  fold: true

- name: compared
  title: Printed and computed
  query: |
    SELECT *, paper || ' ' || source AS place, nullif(printed_se, 0) AS "printed se",
      nullif(mcse, 0) AS "our se", round(z, 1) AS "z score",
      CASE WHEN defined < 1 THEN defined END AS "share defined"
    FROM comparison
  each: place
  rows: [study, n, w1, w2, changes, censoring, stress, law, use, temperature, profiles, groups,
    inspections, mode, true_values, prior, parameter, method, omega, c, level, bound, null_value, measure]
  values: [printed, ours, printed se, our se, z score, share defined, verdict]
  fold: true
