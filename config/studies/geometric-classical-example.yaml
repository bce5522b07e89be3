# Table 3 of the paper on confidence intervals for the geometric step-stress test (docs/papers.md).
# The paper draws 1,000 resamples; the ideal bootstrap has no resampling error.
name: classical-example
model: geometric
data: ../data/geometric_classical.csv
n: 20
w1: 5
w2: 10
parameters: [mean1, mean2]
estimators: mle
intervals: [percentile, studentized-shortest, exact]
level: [0.9, 0.95]
resamples: exact
