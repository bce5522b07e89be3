# Shah and Patel (2011), "Bayes Estimation of a Two-Parameter Geometric Distribution under Multiply
# Type II Censoring", Tables 2-6. The paper's prior (a, b) is `p: [b, a]` here.

# The model as the paper states it, with the exact likelihood.
- name: threshold-example
  <<: &example
    model: threshold-geometric
    data: ../data/threshold_geometric.csv
    n: 30
    estimators:
      - squared
      - weighted-squared
      - {loss: general-entropy, c: [-3, -2, 1, 2, 3]}
      - {loss: linex, c: [-3, -2, -1, 1, 2, 3]}
    intervals: []
  parameters: [threshold, p, survival(6)]
  priors:
    name: Beta
    family: beta
    p: &shapes [[1, 7], [2, 7], [3, 7], [5, 7], [7, 7], [9, 7], [3, 1], [3, 3], [3, 5], [3, 8],
      [3, 9], [1, 1], [0.5, 0]]
    max_threshold: 7

# What gives the printed p and R: the paper's approximate likelihood, with the threshold known.
- name: threshold-example-product
  <<: *example
  likelihood: product
  parameters: [p, survival(6)]
  priors: {name: Beta, family: beta, p: *shapes, threshold: 3}
