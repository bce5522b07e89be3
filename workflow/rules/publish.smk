# The database and all that is made from it. These rules run on the submitting host alone.


rule database:
    """results.sqlite, from the parts."""
    input:
        ancient(campaign.parts("aggregate", "audit")),
    output:
        campaign.stamp("database"),
    log:
        final_log("database"),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    run:
        finish("stepstress.campaign.collect:build_database", output, log)


rule audited:
    """Fail the run if an audit did, once its figure is in the store."""
    input:
        ancient(campaign.stamp("database")),
    output:
        campaign.stamp("audited"),
    log:
        final_log("audited"),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    run:
        finish("stepstress.campaign.collect:check_audits", output, log)


rule tables:
    """CSV, Markdown and LaTeX, by SQL on the store."""
    input:
        ancient(campaign.stamp("database")),
    output:
        campaign.stamp("tables"),
    log:
        final_log("tables"),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    run:
        finish("stepstress.report.tables:write_tables", output, log)


rule report:
    """One HTML file and its figures, from the store."""
    input:
        ancient(campaign.stamp("database")),
    output:
        campaign.stamp("report"),
    log:
        final_log("report"),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    run:
        finish("stepstress.report.campaign:write_report", output, log)
