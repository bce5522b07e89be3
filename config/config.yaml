# The default campaign: the Dirichlet and Beta papers in full, and a worked example of every other
# model. papers.yaml adds the long simulation studies; starter.yaml is the file to copy.
name: default
studies:
  - studies/geometric-dirichlet.yaml
  - studies/geometric-beta.yaml
  - studies/geometric-classical-example.yaml
  - studies/geometric-intervals.yaml
  - studies/threshold-geometric-example.yaml
  - studies/weibull-kh-example.yaml
  - studies/life-stress-examples.yaml
tables:
  - ../workflow/tables/geometric-dirichlet.yaml
  - ../workflow/tables/geometric-beta.yaml
  - ../workflow/tables/geometric-classical-example.yaml
  - ../workflow/tables/threshold-geometric-example.yaml
  - ../workflow/tables/weibull-kh-example.yaml
published:
  - published/geometric-dirichlet.csv
  - published/geometric-beta.csv
  - published/geometric-classical-example.csv
  - published/threshold-geometric-example.csv
  - published/weibull-kh-example.csv
