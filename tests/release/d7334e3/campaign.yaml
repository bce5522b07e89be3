# The campaign behind results.tar.xz, which release d7334e3 wrote. Never edit either.
plugins: [lifetimes.py]
studies:
  - name: steps
    <<: &common
      model: weibull
      law: power
      use: 1
      truth: {intercept: 4, slope: -1.5, shape: 1.5}
      replicates: 12
      parameters: [life(0.1)]
      level: 0.9
    designs: &steps [{n: 30, changes: [10, 20], end: 30, stress: [1, 2, 3]}]
    intervals: [profile, wald]
    baseline: wald
    tests: [law, slope=-1]
  - {name: required, <<: *common, designs: *steps, seed: 1, require: B10 > 4,
    intervals: [calibrated, r-star], resamples: 39, replicates: 3}
  - {name: groups, <<: *common, model: lognormal, truth: {intercept: 4, slope: -1.5, sigma: 0.7}, end: 60,
    groups: [{n: 10, stress: 1.5}, {n: 10, stress: 2}, {n: 10, stress: 3}], tests: [common-shape]}
  - {name: ramps, <<: *common, groups: [{n: 15, profile: slow}, {n: 15, profile: fast}],
    profiles: [{profile: slow, duration: 60, volts_start: 0, volts_end: 3},
      {profile: fast, duration: 25, volts_start: 1, volts_end: 5}]}
  - {name: inspected, <<: *common, designs: *steps, inspect_every: 2.5, model: exponential,
    truth: {intercept: 4, slope: -1.5}}
  - {name: two-stresses, <<: *common, law: {a: power, b: power}, use: {a: 1, b: 1}, end: 30,
    truth: {intercept: 4, slope(a): -1.5, slope(b): -1, shape: 1.5},
    groups: [{n: 20, changes: [12], stress: {a: [1, 3], b: 1}}, {n: 20, changes: [12], stress: {a: 1.5, b: [1, 3]}}]}
  - {name: plugins, <<: *common, designs: *steps, model: loglogistic, analyse_as: [loglogistic, weibull],
    parameters: [slope], estimators: [mle, share-failed], intervals: [wald]}
  - {name: ranges, <<: *common, designs: *steps, seed: 2, replicates: 3, estimators: [absolute],
    intervals: [equal-tailed], priors: {family: ranges, shape: [0.5, 4], slope: [-4, 0]}}
  - {name: no-law, model: exponential, n: 20, w1: 10, end: 20, truth: {mean1: 30, mean2: 10}, replicates: 12,
    intervals: [profile, chi-square]}
  - {name: geometric, model: geometric, n: [5, 8], w1: 3, w2: 6, truth: {p1: 0.1, p2: 0.2}, replicates: 600,
    parameters: [p1], estimators: [mle, squared], intervals: [equal-tailed], chunk_size: 500}
