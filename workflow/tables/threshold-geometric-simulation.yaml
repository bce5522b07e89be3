# The paper's M is threshold, and its R(6) is survival(6). Its prior (a, b) is p=[b, a].
# SELF, MELF, GELF and LLF are squared, weighted-squared, general-entropy and linex.
- name: threshold-table-7
  title: "Threshold paper, Table 7: mean estimate and risk under SELF and MELF"
  query: |
    SELECT * FROM performance WHERE study = 'threshold-risks' AND measure IN ('mean', 'risk')
      AND c IS NULL
    ORDER BY prior, method, c, parameter != 'threshold', parameter, measure
  <<: &risks
    rows: [prior, measure]
    columns: [method, c, parameter]
    values: value
    decimals: 5

- name: threshold-table-8
  title: "Threshold paper, Table 8: mean estimate and risk under GELF"
  query: |
    SELECT * FROM performance WHERE study = 'threshold-risks' AND measure IN ('mean', 'risk')
      AND method = 'general-entropy' AND c IN (-2, 1, 2)
    ORDER BY prior, method, c, parameter != 'threshold', parameter, measure
  <<: *risks

- name: threshold-table-9
  title: "Threshold paper, Table 9: mean estimate and risk under LLF with c < 0"
  query: |
    SELECT * FROM performance WHERE study = 'threshold-risks' AND measure IN ('mean', 'risk')
      AND method = 'linex' AND c IN (-1, -2)
    ORDER BY prior, method, c, parameter != 'threshold', parameter, measure
  <<: *risks

- name: threshold-table-10
  title: "Threshold paper, Table 10: mean estimate and risk under LLF with c > 0"
  query: |
    SELECT * FROM performance WHERE study = 'threshold-risks' AND measure IN ('mean', 'risk')
      AND method = 'linex' AND c IN (1, 2)
    ORDER BY prior, method, c, parameter != 'threshold', parameter, measure
  <<: *risks
