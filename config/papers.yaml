# Every study and table of the five papers, with each printed number beside ours.
# docs/papers.md says what agrees.
name: papers
studies:
  - studies/geometric-dirichlet.yaml
  - studies/geometric-beta.yaml
  - studies/geometric-classical-example.yaml
  - studies/geometric-classical-simulation.yaml
  - studies/threshold-geometric-example.yaml
  - studies/threshold-geometric-simulation.yaml
  - studies/weibull-kh-example.yaml
  - studies/weibull-kh-simulation.yaml
tables:
  - ../workflow/tables/geometric-dirichlet.yaml
  - ../workflow/tables/geometric-beta.yaml
  - ../workflow/tables/geometric-classical-example.yaml
  - ../workflow/tables/geometric-classical-simulation.yaml
  - ../workflow/tables/threshold-geometric-example.yaml
  - ../workflow/tables/threshold-geometric-simulation.yaml
  - ../workflow/tables/weibull-kh-example.yaml
  - ../workflow/tables/weibull-kh-simulation.yaml
published:
  - published/geometric-dirichlet.csv
  - published/geometric-beta.csv
  - published/geometric-classical-simulation.csv
  - published/geometric-classical-example.csv
  - published/threshold-geometric-example.csv
  - published/threshold-geometric-simulation.csv
  - published/weibull-kh-simulation.csv
  - published/weibull-kh-example.csv
