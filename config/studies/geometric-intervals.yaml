# Every classical and Bayesian interval for one design, on every possible sample.
name: all-intervals
model: geometric
n: 10
w1: 5
w2: 10
truth: {p1: 0.1, p2: 0.2}
replicates: exact
given: failures-at-each-stress
priors: {name: uniform, family: dirichlet, lambda: 3, alpha: [1/3, 1/3, 1/3]}
parameters: [p1, p2]
estimators: []
intervals:
  - equal-tailed
  - hpd
  - exact
  - exact-conservative
  - wald
  - wald-expected
  - profile
  - percentile
  - percentile-shortest
  - studentized
  - studentized-shortest
  - studentized-expected
  - studentized-expected-shortest
  - bootstrap-t
resamples: exact
