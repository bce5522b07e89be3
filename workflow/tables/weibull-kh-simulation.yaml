# The paper's beta, lambda1 and lambda2 are shape, rate1 and rate2.
- name: weibull-kh-table-1
  title: "Weibull paper, Table 1: mean and MSE of the posterior mean, unrestricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% unrestricted'
      AND measure IN ('mean', 'mse')
    ORDER BY n, w1, w2, prior, parameter != 'shape', parameter, measure
  <<: &estimators
    rows: [n, w1, w2]
    columns: [prior, parameter, measure]
    values: value
    decimals: 4

- name: weibull-kh-table-2
  title: "Weibull paper, Table 2: mean width of equal-tailed intervals for shape, unrestricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% unrestricted'
      AND parameter = 'shape' AND method = 'equal-tailed' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: &widths
    rows: [n, w1, w2]
    columns: [prior, level]
    values: value
    decimals: 3

- name: weibull-kh-table-3
  title: "Weibull paper, Table 3: mean width of hpd intervals for shape, unrestricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% unrestricted'
      AND parameter = 'shape' AND method = 'hpd' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: *widths

- name: weibull-kh-table-4
  title: "Weibull paper, Table 4: mean width of equal-tailed intervals for rate1, unrestricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% unrestricted'
      AND parameter = 'rate1' AND method = 'equal-tailed' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: *widths

- name: weibull-kh-table-5
  title: "Weibull paper, Table 5: mean width of hpd intervals for rate1, unrestricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% unrestricted'
      AND parameter = 'rate1' AND method = 'hpd' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: *widths

- name: weibull-kh-table-6
  title: "Weibull paper, Table 6: mean width of equal-tailed intervals for rate2, unrestricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% unrestricted'
      AND parameter = 'rate2' AND method = 'equal-tailed' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: *widths

- name: weibull-kh-table-7
  title: "Weibull paper, Table 7: mean width of hpd intervals for rate2, unrestricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% unrestricted'
      AND parameter = 'rate2' AND method = 'hpd' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: *widths

- name: weibull-kh-table-8
  title: "Weibull paper, Table 8: mean and MSE of the posterior mean, restricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% restricted'
      AND measure IN ('mean', 'mse')
    ORDER BY n, w1, w2, prior, parameter != 'shape', parameter, measure
  <<: *estimators

- name: weibull-kh-table-9
  title: "Weibull paper, Table 9: mean width of equal-tailed intervals for shape, restricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% restricted'
      AND parameter = 'shape' AND method = 'equal-tailed' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: *widths

- name: weibull-kh-table-10
  title: "Weibull paper, Table 10: mean width of hpd intervals for shape, restricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% restricted'
      AND parameter = 'shape' AND method = 'hpd' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: *widths

- name: weibull-kh-table-11
  title: "Weibull paper, Table 11: mean width of equal-tailed intervals for rate1, restricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% restricted'
      AND parameter = 'rate1' AND method = 'equal-tailed' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: *widths

- name: weibull-kh-table-12
  title: "Weibull paper, Table 12: mean width of hpd intervals for rate1, restricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% restricted'
      AND parameter = 'rate1' AND method = 'hpd' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: *widths

- name: weibull-kh-table-13
  title: "Weibull paper, Table 13: mean width of equal-tailed intervals for rate2, restricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% restricted'
      AND parameter = 'rate2' AND method = 'equal-tailed' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: *widths

- name: weibull-kh-table-14
  title: "Weibull paper, Table 14: mean width of hpd intervals for rate2, restricted"
  query: |
    SELECT * FROM performance
    WHERE study LIKE 'weibull-kh-prior-%' AND prior LIKE '% restricted'
      AND parameter = 'rate2' AND method = 'hpd' AND measure = 'width'
    ORDER BY n, w1, w2, prior, level
  <<: *widths
