# The database and all that is made from it. These rules run on the submitting host alone.


rule database:
    """results.sqlite, from the parts."""
    input:
        before_stamp("database"),
    output:
        stamp("database"),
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
        before_stamp("audited"),
    output:
        stamp("audited"),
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
        before_stamp("tables"),
    output:
        stamp("tables"),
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
        before_stamp("report"),
    output:
        stamp("report"),
    log:
        final_log("report"),
    localrule: True
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    run:
        finish("stepstress.report.campaign:write_report", output, log)


rule deliver:
    """Makes a target of each file that users read. The rules above have already written it."""
    input:
        before_delivery,
    output:
        update(own(f"{campaign.folder.root}/{{file}}")),
    wildcard_constraints:
        file=r"results\.sqlite|report\.html|tables/.+|figures/.+",
    localrule: True
    threads: 1
    run:
        pass
