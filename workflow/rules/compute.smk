# Each job writes one Parquet part. Later steps go first, so that scenarios finish one by one.


rule simulate:
    """One chunk of a scenario's samples: simulated, enumerated or observed."""
    input:
        of_part("simulate", inputs_of),
    output:
        part("simulate"),
    log:
        log_of("simulate"),
    priority: 0
    threads: 1
    resources:
        mem_mb=1000,
        runtime=of_part("simulate", campaign.minutes),
    run:
        perform("stepstress.campaign.steps:simulate", output, log)


rule estimate:
    """Every point estimator under one prior, on one chunk."""
    input:
        of_part("estimate", inputs_of),
    output:
        part("estimate"),
    log:
        log_of("estimate"),
    priority: 1
    threads: 1
    resources:
        mem_mb=1000,
        runtime=of_part("estimate", campaign.minutes),
    run:
        perform("stepstress.campaign.steps:analyse", output, log)


rule interval:
    """Every interval, level and test under one prior, on one chunk."""
    input:
        of_part("interval", inputs_of),
    output:
        part("interval"),
    log:
        log_of("interval"),
    priority: 1
    threads: 1
    resources:
        mem_mb=1000,
        runtime=of_part("interval", campaign.minutes),
    run:
        perform("stepstress.campaign.steps:analyse", output, log)


rule aggregate:
    """The measures of one analysis over all its chunks."""
    input:
        of_part("aggregate", inputs_of),
    output:
        part("aggregate"),
    log:
        log_of("aggregate"),
    priority: 2
    threads: 1
    resources:
        mem_mb=of_part("aggregate", campaign.megabytes),
        runtime=of_part("aggregate", campaign.minutes),
    run:
        perform("stepstress.campaign.steps:aggregate", output, log)


rule contrast:
    """The methods of one analysis against their baseline, replicate by replicate."""
    input:
        of_part("contrast", inputs_of),
    output:
        part("contrast"),
    log:
        log_of("contrast"),
    priority: 2
    threads: 1
    resources:
        mem_mb=of_part("contrast", campaign.megabytes),
        runtime=of_part("contrast", campaign.minutes),
    run:
        perform("stepstress.campaign.contrasts:contrast", output, log)


rule audit:
    """Some stored results, recomputed in arbitrary precision."""
    input:
        of_part("audit", inputs_of),
    output:
        part("audit"),
    log:
        log_of("audit"),
    priority: 1
    threads: 1
    resources:
        mem_mb=1000,
        runtime=of_part("audit", campaign.minutes),
    run:
        perform("stepstress.campaign.audit:audit", output, log)
