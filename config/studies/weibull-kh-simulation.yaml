# Ganguly, Kundu and Mitra, "Bayesian Analysis of Simple Step-stress Model under Weibull Lifetimes",
# Tables 1-14: 20 designs, 4 priors and 5,000 replicates, or 400,000 fits.
- name: weibull-kh-prior-i
  <<: &grid
    model: weibull-kh
    n: [40, 50]
    designs:
      - {w1: 0.6, w2: [0.8, 1.2]}
      - {w1: 0.65, w2: [0.85, 1.25]}
      - {w1: 0.7, w2: [0.9, 1.3]}
      - {w1: 0.75, w2: [0.95, 1.35]}
      - {w1: 0.8, w2: [1.0, 1.4]}
    replicates: 5000
    estimators: squared
    intervals: [equal-tailed, hpd]
    level: [0.9, 0.95, 0.99]
  truth: {shape: 2, rate1: 1/1.2, rate2: 1/0.45}
  priors:
    - name: I unrestricted
      family: gamma
      shape: &vague [1e-4, 1e-4]
      rate1: *vague
      rate2: *vague
    - {name: I restricted, family: ordered-gamma, shape: *vague, rate2: *vague, ratio: [1, 1]}

- name: weibull-kh-prior-ii
  <<: *grid
  truth: prior
  priors:
    - {name: II unrestricted, family: gamma, shape: [40, 20], rate1: [64, 80], rate2: [48.5, 22]}
    - name: II restricted
      family: ordered-gamma
      shape: [40, 20]
      rate2: [48.5, 22]
      ratio: [4.41, 7.7]
