# Used on top of the default profile: stepstress run FILE --profile slurm
executor: slurm
jobs: 100
local-cores: 1
latency-wait: 60
# The default of 40 s is added to each step of a small campaign.
slurm-init-seconds-before-status-checks: 10
# Needs no accounting database; sacct never answers on a cluster without one.
slurm-status-command: squeue
