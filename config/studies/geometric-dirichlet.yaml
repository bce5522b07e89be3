# Arefi, Razmkhah and Mohtashami Borzadaran, "Bayes Estimation for a Simple Step-stress Model with
# Type-I Censored Data from the Geometric Distribution". The paper simulates 1,000 tests of each
# design; these studies enumerate every possible test instead.

# Tables 1, 2 and 3.
- name: dirichlet-estimators
  <<: &enumerated
    model: geometric
    w1: 5
    w2: 10
    replicates: exact
    given: failures-at-each-stress
    parameters: [p1, p2]
  n: [5, 10]
  truth: {p1: 0.05, p2: 0.1}
  priors:
    # The paper's priors have no names. These say where their means are, beside the truth.
    - &strong {name: low, family: dirichlet, lambda: [43, 65, 97], alpha: [0.03, 0.02, 0.95]}
    - {<<: *strong, name: centred on the truth, alpha: [0.05, 0.05, 0.9]}
    - {<<: *strong, name: high, alpha: [0.1, 0.06, 0.84]}
    - &uniform {name: uniform, family: dirichlet, lambda: 3, alpha: [1/3, 1/3, 1/3]}
  estimators:
    - mle
    - &losses {loss: [weighted-squared, entropy, relative-squared], omega: [0, 0.25, 0.75]}
  intervals: []

# Tables 4 and 5.
- name: dirichlet-sensitivity
  <<: *enumerated
  n: [5, 10]
  truth: {p1: 0.1, p2: 0.15}
  priors:
    # Weak priors, named by their means of p1 and p2.
    - &first {<<: *uniform, name: means 0.1 and 0.15, alpha: [0.1, 0.05, 0.85]}
    - &second {<<: *uniform, name: means 0.1 and 0.2, alpha: [0.1, 0.1, 0.8]}
    - &third {<<: *uniform, name: means 0.2 and 0.3, alpha: [0.2, 0.1, 0.7]}
    - {<<: *uniform, name: means 0.4 and 0.6, alpha: [0.4, 0.2, 0.4]}
    - {<<: *uniform, name: nearly uniform, alpha: [0.31, 0.32, 0.37]}
    - *uniform
  estimators: *losses
  intervals: []

# Table 6. One sample for each prior is checked against the paper's own series.
- name: dirichlet-intervals
  <<: *enumerated
  n: 10
  truth: {p1: 0.05, p2: 0.15}
  priors: [*first, *third, *uniform]
  estimators: []
  intervals: [equal-tailed, hpd]
  audit: 1

# Tables 8 and 9.
- name: dirichlet-example
  model: geometric
  data: ../data/geometric_dirichlet.csv
  n: 20
  w1: 5
  w2: [6, 8, 10]
  priors: [*first, *second, *third, *uniform]
  parameters: [p1, p2]
  estimators: [mle, *losses]
  intervals: [equal-tailed, hpd]
