# Used on top of the default profile: stepstress run FILE --profile slurm
executor: slurm
jobs: 100
local-cores: 1
latency-wait: 60
# Needs no accounting database; sacct never answers on a cluster without one.
slurm-status-command: squeue
