# The campaign behind results.tar.xz, which the first release wrote. Never edit either.
studies:
  - {name: enumerated, model: geometric, n: 3, w1: 2, w2: 4, truth: {p1: 0.2, p2: 0.4}, audit: 1,
    replicates: exact, parameters: [mean1], estimators: [mle, squared], intervals: [exact, hpd]}
  - {name: from-prior, model: geometric, n: 6, w1: 3, w2: 6, truth: prior, replicates: 20, seed: 3,
    given: failures-at-each-stress, priors: {family: beta, p1: [2, 9], p2: [3, 8]}, parameters: [p1],
    estimators: [{loss: linex, c: 1, omega: 0.2}], intervals: [percentile], resamples: 50, clip: [0, 0.9]}
  - {name: threshold, model: threshold-geometric, n: 8, truth: {p: 0.3, threshold: 3}, replicates: 20,
    censoring: {scheme: multiply-type-ii, missing: [1, 5]}, likelihood: product, parameters: [p]}
  - {name: kh, model: weibull-kh, n: 15, w1: 0.6, censoring: {scheme: type-ii, r: 12}, replicates: 20,
    truth: {shape: 2, rate1: 1, rate2: 2}, parameters: [shape], engine: importance, draws: 200,
    priors: {family: gamma, shape: [2, 1], rate1: [1, 1], rate2: [1, 1]}, intervals: [equal-tailed]}
  - {name: weibull, model: weibull, n: 20, changes: [10, 20], end: 30, stress: [1, 2, 3], law: power,
    use: 1, truth: {intercept: 4, slope: -1.5, shape: 1.5}, replicates: 20, parameters: [life(0.1)],
    level: 0.9, bound: lower, tests: {slope: -1}}
  - {name: lognormal, model: lognormal, n: 20, w1: 5, w2: 8, stress: [40, 80], law: arrhenius,
    temperature: celsius, use: 25, truth: {intercept: -10, slope: 3900, sigma: 0.8}, replicates: 20,
    parameters: [activation_energy], intervals: [wald]}
  - {name: observed, model: exponential, data: failures.csv, n: 20, w1: 5, w2: 10, stress: [1, 2],
    law: log-linear, parameters: [slope]}
