# How often a lower bound on the B10 life holds, in eight small tests. docs/bounds.md has the table.
# `calibrated-at-truth` asks only whether the calibrated bound holds, which costs a tenth as much.
studies:
  - &voltage-study
    name: voltage
    <<: &bounds
      model: weibull
      replicates: 2000
      resamples: 199
      parameters: [life(0.1)]
      estimators: []
      intervals: [wald, profile, r-star, calibrated-at-truth]
      bound: lower
      level: [0.9, 0.95]
    designs: &voltage
      - {n: 11, changes: [250, 350, 370, 380, 390], stress: [2, 3, 4, 5, 6, 7], law: power, use: 2}
    truth: {intercept: 9.84212, slope: -3.99847, shape: 2.67829}  # the MLE of the voltage data

  - &voltage-other-truth-study
    name: voltage-other-truth
    <<: *bounds
    designs: *voltage
    truth: {intercept: 11.316, slope: -5.411, shape: 1.144}  # those data's best fit with B10 = 270

  - &voltage-lognormal-study
    name: voltage-lognormal
    <<: *bounds
    model: lognormal
    designs: *voltage
    truth: {intercept: 11.5746, slope: -5.71063, sigma: 0.727077}

  - &solar-35-study
    name: solar-35
    <<: &solar
      <<: *bounds
      law: arrhenius
      temperature: kelvin
      use: 293
      truth: {intercept: -12.3042, slope: 4199.08, shape: 1.18121}  # the MLE of the solar data
    designs: [{n: 35, stress: [293, 353], w1: 5, end: 6}]

  - &solar-12-study
    name: solar-12
    <<: *solar
    designs: [{n: 12, stress: [293, 353], w1: 5, end: 6}]

  - &fatigue-study
    name: fatigue
    <<: *bounds
    designs: [{n: 15, stress: [120, 132, 144], changes: [2e6, 3e6], end: 4e6, law: power, use: 100}]
    truth: {intercept: 42.0705, slope: -5.47411, shape: 1.51491}

  - &two-step-study
    name: two-step
    <<: *solar
    designs: [{n: 20, stress: [313, 353], w1: 1.2, end: 1.8}]

  - &early-change-study
    name: early-change
    <<: *solar
    designs: [{n: 20, stress: [313, 353], w1: 0.35, end: 1.1}]

  # The same tests, to count the verdicts that the checks of `require` would doubt and withhold.
  # With one profile and one mode, only the law can be checked, and that needs three stresses.
  - name: voltage-checks
    <<: [&checks {intervals: [], tests: [law], level: [0.95, 0.999]}, *voltage-study]
  - {name: voltage-other-truth-checks, <<: [*checks, *voltage-other-truth-study]}
  - {name: voltage-lognormal-checks, <<: [*checks, *voltage-lognormal-study]}
  - {name: solar-35-checks, <<: [*checks, *solar-35-study]}
  - {name: solar-12-checks, <<: [*checks, *solar-12-study]}
  - {name: fatigue-checks, <<: [*checks, *fatigue-study]}
  - {name: two-step-checks, <<: [*checks, *two-step-study]}
  - {name: early-change-checks, <<: [*checks, *early-change-study]}

tables:
  - name: coverage
    title: Coverage of the lower bound on the B10 life, among tests with an MLE
    query: SELECT *, 1 - defined AS no_mle FROM performance WHERE measure = 'coverage'
    rows: [study, no_mle, level]
    columns: [method]
    values: [value]
    decimals: 3
  - name: withheld
    title: The share of all verdicts that the checks doubt (level 0.95) and withhold (0.999)
    query: >-
      SELECT study, level, coalesce(value * defined, 0) AS share
      FROM performance WHERE measure = 'rejection'
    rows: [study]
    columns: [level]
    values: [share]
    decimals: 4
