# How often the goodness-of-fit test rejects the right family, and a wrong one. docs/checks.md has
# the table.
studies:
  - name: weibull-lives
    model: weibull
    analyse_as: [weibull, lognormal, exponential]
    n: [20, 60, 180]
    stress: [30, 45, 60]
    changes: [750, 875]
    end: 1000
    law: power
    truth: {intercept: 23.5, slope: -5, shape: 1.5}
    replicates: 1000
    resamples: 99
    parameters: [slope]
    intervals: []
    tests: [goodness-of-fit]
