# Ganguly, Kundu and Mitra, "Bayesian Analysis of Simple Step-stress Model under Weibull Lifetimes",
# Section 5.2 and Tables 16 and 17.
name: weibull-kh-example
model: weibull-kh
data: ../data/weibull_kh.csv
n: 40
w1: 0.6
w2: 0.8
priors:
  - {name: I unrestricted, family: gamma, shape: &vague [1e-4, 1e-4], rate1: *vague, rate2: *vague}
  - {name: II unrestricted, family: gamma, shape: [40, 20], rate1: [64, 80], rate2: [48.5, 22]}
  - {name: I restricted, family: ordered-gamma, shape: *vague, rate2: *vague, ratio: [1, 1]}
  - name: II restricted
    family: ordered-gamma
    shape: [40, 20]
    rate2: [48.5, 22]
    ratio: [4.41, 7.7]
estimators: squared
intervals: [equal-tailed, hpd]
level: [0.9, 0.95, 0.99]
