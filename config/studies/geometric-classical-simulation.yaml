# Table 1 of the paper on confidence intervals for the geometric step-stress test (docs/papers.md),
# which simulates 1,000 tests with 1,000 resamples each. Its widths come out only when lower limits
# are clipped at 0 and exact limits are capped at 200; leave `clip` out of your own studies.
- name: classical-bootstrap
  <<: &design
    model: geometric
    n: [10, 15, 20]
    w1: 5
    w2: 10
    truth: {p1: 0.1, p2: 0.2}
    given: failures-at-each-stress
    parameters: [mean1, mean2]
    estimators: []
    level: [0.9, 0.95]
  replicates: 5000
  resamples: 1000
  intervals:
    - percentile
    - percentile-shortest
    - studentized
    - studentized-shortest
    - studentized-expected
    - studentized-expected-shortest
  clip: [0, inf]

- name: classical-wald
  <<: *design
  replicates: exact
  intervals: [wald, wald-expected]
  clip: [0, inf]

- name: classical-exact
  <<: *design
  replicates: exact
  intervals: exact
  clip: [0, 200]
