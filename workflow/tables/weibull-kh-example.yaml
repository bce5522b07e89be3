# The paper's beta, lambda1 and lambda2 are shape, rate1 and rate2.
- name: weibull-kh-section-5.2
  title: "Weibull paper, Section 5.2: posterior means for the data of Table 15"
  query: |
    SELECT * FROM fits WHERE study = 'weibull-kh-example' AND method = 'squared'
  rows: prior
  columns: parameter
  values: estimate
  decimals: 3

- name: weibull-kh-table-16
  title: "Weibull paper, Table 16: credible intervals for the data of Table 15, unrestricted"
  query: |
    SELECT * FROM fits
    WHERE study = 'weibull-kh-example' AND prior LIKE '% unrestricted' AND level IS NOT NULL
    ORDER BY level, method, prior, parameter != 'shape', parameter
  <<: &limits
    rows: [level, method]
    columns: [prior, parameter]
    values: [lower, upper]
    decimals: 3

- name: weibull-kh-table-17
  title: "Weibull paper, Table 17: credible intervals for the data of Table 15, restricted"
  query: |
    SELECT * FROM fits
    WHERE study = 'weibull-kh-example' AND prior LIKE '% restricted' AND level IS NOT NULL
    ORDER BY level, method, prior, parameter != 'shape', parameter
  <<: *limits
