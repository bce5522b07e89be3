# How often the default verdict shows a requirement that the true life only just meets, in tests
# whose slope and shape are known. The four `end`s of each study expect about 0.5, 1, 2 and 5
# failures. docs/bounds.md has the table.
studies:
  - name: exponential
    <<: &known
      law: power
      use: 1
      replicates: 10000
      estimators: []
      level: [0.6, 0.9]
    model: exponential
    designs: [{n: 231, stress: [2], end: [6, 12, 24, 60]}]
    truth: {intercept: 10, slope: -3}
    fix: {slope: -3}
    require: mean > 22026.47

  - name: weibull
    <<: *known
    model: weibull
    designs: [{n: 20, stress: [2, 3], w1: 200, end: [271, 326, 406, 578]}]
    truth: {intercept: 10, slope: -3, shape: 2}
    fix: {slope: -3, shape: 2}
    require: B10 > 7149.64

  - name: lognormal
    <<: *known
    model: lognormal
    designs: [{n: 20, stress: [2, 3], w1: 200, end: [447, 499, 571, 723]}]
    truth: {intercept: 10, slope: -3, sigma: 0.5}
    fix: {slope: -3, sigma: 0.5}
    require: B10 > 11605.39

tables:
  - name: passes
    title: The chance of showing a requirement that is only just met
    query: SELECT * FROM performance WHERE measure = 'pass'
    rows: [study, w2, method]
    columns: [level]
    values: [value, mcse]
    decimals: 3
