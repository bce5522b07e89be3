# Each job writes one Parquet part. Later steps go first, so that scenarios finish one by one.


rule simulate:
    """One chunk of a scenario's samples: simulated, enumerated or observed."""
    output:
        part("simulate"),
    log:
        log_of("simulate"),
    priority: 0
    threads: 1
    resources:
        mem_mb=1000,
        runtime=minutes_of("simulate"),
    run:
        perform("stepstress.campaign.steps:simulate", output, log)


rule estimate:
    """Every point estimator under one prior, on one chunk."""
    input:
        needed_by("estimate"),
    output:
        part("estimate"),
    log:
        log_of("estimate"),
    priority: 1
    threads: 1
    resources:
        mem_mb=1000,
        runtime=minutes_of("estimate"),
    run:
        perform("stepstress.campaign.steps:analyse", output, log)


rule interval:
    """Every interval, level and test under one prior, on one chunk."""
    input:
        needed_by("interval"),
    output:
        part("interval"),
    log:
        log_of("interval"),
    priority: 1
    threads: 1
    resources:
        mem_mb=1000,
        runtime=minutes_of("interval"),
    run:
        perform("stepstress.campaign.steps:analyse", output, log)


rule aggregate:
    """The measures of one analysis over all its chunks."""
    input:
        needed_by("aggregate"),
    output:
        part("aggregate"),
    log:
        log_of("aggregate"),
    priority: 2
    threads: 1
    resources:
        mem_mb=megabytes_of("aggregate"),
        runtime=minutes_of("aggregate"),
    run:
        perform("stepstress.campaign.steps:aggregate", output, log)


rule audit:
    """Some stored results, recomputed in arbitrary precision."""
    input:
        needed_by("audit"),
    output:
        part("audit"),
    log:
        log_of("audit"),
    priority: 1
    threads: 1
    resources:
        mem_mb=1000,
        runtime=minutes_of("audit"),
    run:
        perform("stepstress.campaign.audit:audit", output, log)
