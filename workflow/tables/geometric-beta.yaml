# The paper's mu is mean life, and its F-bar is survival.
- name: beta-table-2
  title: "Beta paper, Table 2: posterior means and 95% equal-tailed intervals"
  query: |
    SELECT parameter, w2, max(estimate) AS estimate, max(lower) AS lower, max(upper) AS upper,
      min(complete) AS complete
    FROM fits WHERE study = 'beta-example'
    GROUP BY parameter, w2 ORDER BY parameter NOT LIKE 'p_', parameter, w2
  rows: parameter
  columns: w2
  values: [estimate, lower, upper]
  decimals: 4
