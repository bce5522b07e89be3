# A stepstress campaign. Run it with `stepstress run`; the same command resumes it, and after an
# edit computes only what is new. Output goes to results/<this file's name>/.
studies:
  - name: small-samples
    model: geometric                # or threshold-geometric, weibull-kh, weibull, lognormal, exponential
    n: [5, 10]                      # units on test; any list fans out
    w1: 5                           # the stress is raised after this many cycles
    w2: 10                          # and the test stops after this many
    truth: {p1: 0.05, p2: 0.10}     # or a list of them, or `prior`
    replicates: 2000                # or `exact`, to enumerate every possible sample
    seed: 1
    priors:
      - {family: dirichlet, lambda: 43, alpha: [0.05, 0.05, 0.90], name: informative}
      - {family: dirichlet, lambda: 3, alpha: [1/3, 1/3, 1/3], name: uniform}
    parameters: [p1, p2]
    estimators: [mle, squared, {loss: linex, c: [-1, 1]}]
    intervals: [profile, equal-tailed, hpd]
    level: 0.95
    baseline: [mle, profile]        # compare with these on the samples where both have a result

  # Observed data take the place of `truth` and `replicates`:
  # - name: my-test
  #   model: weibull
  #   data: failures.csv            # relative to this file
  #   changes: [250, 350]
  #   stress: [2, 3, 4]
  #   law: power
  #   use: 2
  #   parameters: [life(0.1)]
