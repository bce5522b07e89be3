# A part is written atomically, under a name that fixes its content, and stepstress holds its own
# lock, which a crash releases. Snakemake's records of past jobs could only get in the way.
nolock: true
ignore-incomplete: true
drop-metadata: true
rerun-triggers: mtime

# Rules hand their work to stepstress's warm worker processes, so a thread each is enough.
force-use-threads: true

# Weighing every ready job for each free core would make the cost quadratic in the jobs.
scheduler: greedy
scheduler-subsample: 50

keep-going: true
quiet: [rules, progress, host, reason]
