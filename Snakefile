# Run a stepstress campaign: snakemake --cores all [--configfile FILE]

from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/compute.smk"
include: "workflow/rules/publish.smk"


rule all:
    default_target: True
    input:
        final_outputs,
