# Arefi and Razmkhah, "Bayesian inference for geometric distribution under a simple step-stress
# model", Table 2.
name: beta-example
model: geometric
data: ../data/geometric_beta.csv
n: 30
w1: 15
w2: [20, 28, 35]
priors: {name: informative, family: beta, p1: [0.43, 23.4], p2: [2.17, 38.6]}
parameters: [p1, p2, mean1, mean2, survival1(9), survival2(9)]
estimators: squared
intervals: equal-tailed
