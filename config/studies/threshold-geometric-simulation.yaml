# Shah and Patel (2011), Tables 7-10, which simulate 500 tests. The paper's prior (a, b) is
# `p: [b, a]` here. The likelihood is the exact one: the paper's is zero for many of the samples.
name: threshold-risks
model: threshold-geometric
n: 30
censoring: {scheme: multiply-type-ii, missing: [1, 2, 3, 19, 20, 21, 28, 29, 30]}
truth: {p: 0.3, threshold: 3}
replicates: 1000
priors:
  name: Beta
  family: beta
  p: [[1, 7], [2, 7], [3, 7], [5, 7], [7, 7], [9, 7], [3, 1], [3, 3], [3, 5], [3, 8], [3, 9]]
  max_threshold: 7
parameters: [threshold, p, survival(6)]
estimators:
  - squared
  - weighted-squared
  - {loss: [general-entropy, linex], c: [-2, -1, 1, 2]}
intervals: []
