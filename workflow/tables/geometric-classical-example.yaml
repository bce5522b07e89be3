# The paper's theta is mean life.
- name: classical-table-3
  title: "Classical paper, Table 3: confidence intervals for the data of Table 2"
  query: |
    SELECT * FROM fits WHERE study = 'classical-example' AND level IS NOT NULL
  rows: [parameter, method]
  columns: level
  values: [lower, upper]
  decimals: 4
