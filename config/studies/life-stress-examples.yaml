# Life at use stress from two published tests; ../data/README.md cites them.
- name: voltage-weibull
  model: weibull
  <<: &voltage
    data: ../data/reliawiki_voltage.csv
    changes: [250, 350, 370, 380, 390]
    stress: [2, 3, 4, 5, 6, 7]
    law: power
    use: 2
    intervals: [wald, profile]
    level: 0.9
  parameters: [shape, intercept, slope, life(0.1)]

- name: voltage-lognormal
  model: lognormal
  <<: *voltage
  parameters: [sigma, intercept, slope, life(0.1)]

- name: solar-exponential
  model: exponential
  data: ../data/han_kundu_2014_solar.csv
  w1: 5
  w2: 6
  stress: [293, 353]
  law: arrhenius
  temperature: kelvin
  use: 293
  parameters: [intercept, slope, mean]
  intervals: [wald, profile]
