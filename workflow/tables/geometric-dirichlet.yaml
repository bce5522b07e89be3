# The paper's losses A, B and C are weighted-squared, entropy and relative-squared.
- name: dirichlet-table-1
  title: >-
    Dirichlet paper, Table 1: Bayes estimators of p1 at p1 = 0.05, p2 = 0.1, over the samples where
    each exists
  query: |
    SELECT * FROM performance
    WHERE study = 'dirichlet-estimators' AND parameter = 'p1' AND method != 'mle'
      AND measure IN ('mean', 'mse')
    ORDER BY n, lambda = 3, lambda, alpha, omega, method != 'weighted-squared', method, measure
  <<: &estimators
    rows: [n, lambda, alpha, measure]
    columns: [omega, method]
    values: value
    decimals: 5

- name: dirichlet-table-2
  title: >-
    Dirichlet paper, Table 2: Bayes estimators of p2 at p1 = 0.05, p2 = 0.1, over the samples where
    each exists
  query: |
    SELECT * FROM performance
    WHERE study = 'dirichlet-estimators' AND parameter = 'p2' AND method != 'mle'
      AND measure IN ('mean', 'mse')
    ORDER BY n, lambda = 3, lambda, alpha, omega, method != 'weighted-squared', method, measure
  <<: *estimators

- name: dirichlet-table-3
  title: >-
    Dirichlet paper, Table 3: the loss of least MSE, for any lambda and either parameter, among
    those defined on every sample (A weighted-squared, B entropy, C relative-squared)
  query: |
    WITH ranked AS (
      SELECT *, rank() OVER (PARTITION BY n, prior, parameter, omega ORDER BY value) AS place
      FROM performance
      WHERE study = 'dirichlet-estimators' AND method != 'mle' AND measure = 'mse' AND defined = 1
    )
    SELECT alpha, omega, n, min(complete) AS complete, rtrim(
        iif(max(method = 'weighted-squared'), 'A/', '') || iif(max(method = 'entropy'), 'B/', '')
        || iif(max(method = 'relative-squared'), 'C', ''), '/') AS best
    FROM ranked WHERE place = 1 GROUP BY alpha, omega, n ORDER BY alpha, omega, n
  rows: alpha
  columns: [omega, n]
  values: best

- name: dirichlet-table-4
  title: >-
    Dirichlet paper, Table 4: Bayes estimators of p1 at p1 = 0.1, p2 = 0.15, over the samples where
    each exists
  query: |
    SELECT * FROM performance
    WHERE study = 'dirichlet-sensitivity' AND parameter = 'p1' AND measure IN ('mean', 'mse')
    ORDER BY n, lambda = 3, lambda, alpha, omega, method != 'weighted-squared', method, measure
  <<: *estimators

- name: dirichlet-table-5
  title: >-
    Dirichlet paper, Table 5: Bayes estimators of p2 at p1 = 0.1, p2 = 0.15, over the samples where
    each exists
  query: |
    SELECT * FROM performance
    WHERE study = 'dirichlet-sensitivity' AND parameter = 'p2' AND measure IN ('mean', 'mse')
    ORDER BY n, lambda = 3, lambda, alpha, omega, method != 'weighted-squared', method, measure
  <<: *estimators

- name: dirichlet-table-6
  title: "Dirichlet paper, Table 6: mean and variance of the widths of 95% credible intervals"
  query: |
    SELECT * FROM performance
    WHERE study = 'dirichlet-intervals' AND measure IN ('width', 'width_variance')
  rows: [alpha, measure]
  columns: [parameter, method]
  values: value
  decimals: 5

- name: dirichlet-table-8
  title: "Dirichlet paper, Table 8: Bayes estimates for the data of Table 7"
  query: |
    SELECT * FROM fits WHERE study = 'dirichlet-example' AND omega IS NOT NULL
    ORDER BY alpha, w2, parameter, omega, method != 'weighted-squared', method
  rows: [alpha, w2, parameter]
  columns: [omega, method]
  values: estimate
  decimals: 4

- name: dirichlet-table-9
  title: "Dirichlet paper, Table 9: 95% credible intervals for the data of Table 7"
  query: |
    SELECT * FROM fits WHERE study = 'dirichlet-example' AND level IS NOT NULL
    ORDER BY alpha, w2, parameter, method
  rows: [alpha, w2]
  columns: [parameter, method]
  values: [lower, upper]
  decimals: 4
