# The paper's theta is mean life.
- name: classical-table-1
  title: >-
    Classical paper, Table 1: expected width and coverage, with lower limits clipped at 0 and exact
    limits capped at 200
  query: |
    SELECT * FROM performance
    WHERE study IN ('classical-bootstrap', 'classical-wald', 'classical-exact')
      AND measure IN ('width', 'coverage')
    ORDER BY parameter, measure DESC, level, n, study = 'classical-exact', study, method
  rows: [parameter, method]
  columns: [measure, level, n]
  values: value
  decimals: 4
