# Each job does one step for as many scenarios as make up its share of work, or for some of one.


rule simulate:
    """Samples: simulated, enumerated or observed."""
    input:
        of_part("simulate", inputs_of),
    output:
        part("simulate"),
    log:
        log_of("simulate"),
    priority: of_part("simulate", campaign.priority)
    threads: 1
    resources:
        mem_mb=1000,
        runtime=of_part("simulate", campaign.minutes),
    run:
        perform("stepstress.campaign.steps:simulate", output, log)


rule estimate:
    """Every point estimator, on samples that need no interval."""
    input:
        of_part("estimate", inputs_of),
    output:
        part("estimate"),
    log:
        log_of("estimate"),
    priority: of_part("estimate", campaign.priority)
    threads: 1
    resources:
        mem_mb=1000,
        runtime=of_part("estimate", campaign.minutes),
    run:
        perform("stepstress.campaign.steps:analyse", output, log)


rule interval:
    """Every interval, level and test, and from the same fits any estimates that are missing."""
    input:
        of_part("interval", inputs_of),
    output:
        part("interval"),
    log:
        log_of("interval"),
    priority: of_part("interval", campaign.priority)
    threads: 1
    resources:
        mem_mb=1000,
        runtime=of_part("interval", campaign.minutes),
    run:
        perform("stepstress.campaign.steps:analyse", output, log)


rule aggregate:
    """The measures of each method, over all of a scenario's samples."""
    input:
        of_part("aggregate", inputs_of),
    output:
        part("aggregate"),
    log:
        log_of("aggregate"),
    priority: of_part("aggregate", campaign.priority)
    threads: 1
    resources:
        mem_mb=1000,
        runtime=of_part("aggregate", campaign.minutes),
    run:
        perform("stepstress.campaign.summaries:aggregate", output, log)


rule contrast:
    """Methods against their baseline, replicate by replicate."""
    input:
        of_part("contrast", inputs_of),
    output:
        part("contrast"),
    log:
        log_of("contrast"),
    priority: of_part("contrast", campaign.priority)
    threads: 1
    resources:
        mem_mb=1000,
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
    priority: of_part("audit", campaign.priority)
    threads: 1
    resources:
        mem_mb=1000,
        runtime=of_part("audit", campaign.minutes),
    run:
        perform("stepstress.campaign.audit:audit", output, log)
