# The paper's M is threshold, and its R(6) is survival(6). Its prior (a, b) is p=[b, a].
# SELF, MELF, GELF and LLF are squared, weighted-squared, general-entropy and linex.
- name: threshold-table-2
  title: "Threshold paper, Table 2: Bayes estimates for the data of Table 1"
  query: |
    SELECT *, iif(study LIKE '%product', 'product, known threshold', 'exact') AS likelihood
    FROM fits WHERE study IN ('threshold-example', 'threshold-example-product')
      AND prior IN ('Beta (p=[3, 7])', 'Beta (p=[1, 1])', 'Beta (p=[0.5, 0])')
  rows: [prior, method, c]
  columns: [likelihood, parameter]
  values: estimate
  decimals: 4

- name: threshold-table-3
  title: "Threshold paper, Table 3: Bayes estimates under SELF and MELF"
  query: |
    SELECT *, iif(study LIKE '%product', 'product, known threshold', 'exact') AS likelihood
    FROM fits WHERE study IN ('threshold-example', 'threshold-example-product')
      AND c IS NULL
      AND prior NOT IN ('Beta (p=[1, 1])', 'Beta (p=[0.5, 0])')
  <<: &sensitivity
    rows: [likelihood, prior]
    columns: [method, c, parameter]
    values: estimate
    decimals: 4

- name: threshold-table-4
  title: "Threshold paper, Table 4: Bayes estimates under GELF"
  query: |
    SELECT *, iif(study LIKE '%product', 'product, known threshold', 'exact') AS likelihood
    FROM fits WHERE study IN ('threshold-example', 'threshold-example-product')
      AND method = 'general-entropy' AND c IN (-2, 1, 2)
      AND prior NOT IN ('Beta (p=[1, 1])', 'Beta (p=[0.5, 0])')
  <<: *sensitivity

- name: threshold-table-5
  title: "Threshold paper, Table 5: Bayes estimates under LLF with c < 0"
  query: |
    SELECT *, iif(study LIKE '%product', 'product, known threshold', 'exact') AS likelihood
    FROM fits WHERE study IN ('threshold-example', 'threshold-example-product')
      AND method = 'linex' AND c IN (-1, -2)
      AND prior NOT IN ('Beta (p=[1, 1])', 'Beta (p=[0.5, 0])')
  <<: *sensitivity

- name: threshold-table-6
  title: "Threshold paper, Table 6: Bayes estimates under LLF with c > 0"
  query: |
    SELECT *, iif(study LIKE '%product', 'product, known threshold', 'exact') AS likelihood
    FROM fits WHERE study IN ('threshold-example', 'threshold-example-product')
      AND method = 'linex' AND c IN (1, 2)
      AND prior NOT IN ('Beta (p=[1, 1])', 'Beta (p=[0.5, 0])')
  <<: *sensitivity
