# Life at use stress from two published tests; ../data/README.md cites them.
- name: voltage-weibull
  model: weibull
  <<: &voltage
    data: ../data/reliawiki_voltage.csv
    changes: [250, 350, 370, 380, 390]
    stress: [2, 3, 4, 5, 6, 7]
    law: power
    use: 2
    intervals: [profile, wald]
    level: 0.9
  parameters: [life(0.1), shape, intercept, slope]

- name: voltage-lognormal
  model: lognormal
  <<: *voltage
  parameters: [life(0.1), sigma, intercept, slope]

- name: voltage-loglogistic
  model: loglogistic
  <<: *voltage
  parameters: [life(0.1), shape, intercept, slope]

- name: solar-exponential
  model: exponential
  data: ../data/han_kundu_2014_solar.csv
  w1: 5
  w2: 6
  stress: [293, 353]
  law: arrhenius
  temperature: kelvin
  use: 293
  parameters: [mean, intercept, slope]
  intervals: [profile, wald]
