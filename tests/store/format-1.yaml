# The campaign behind format-1.sqlite, which every later release must open.
studies:
  - {name: enumerated, model: geometric, n: 3, w1: 2, w2: 4, truth: {p1: 0.2, p2: 0.4}, audit: 1,
    replicates: exact, parameters: [mean1], estimators: [mle, squared], intervals: [exact, hpd]}
  - {name: observed, model: geometric, data: format-1.csv, n: 20, w1: 5, w2: 10}
