# Validate the campaign and take its folder before any job starts; say how the run ended.

import re
import sys
from pathlib import Path
from urllib.parse import unquote

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger
from snakemake.settings.enums import Quietness

from stepstress.campaign.jobs import FOLDERS, OVERLAP
from stepstress.campaign.run import FINAL_RULES, Run
from stepstress.errors import InputError
from stepstress.resources import DEFAULT_CAMPAIGN

JOB_FAILED = "the job failed; see"
# These lines ignore --quiet, and would bury the progress line and the closing summary.
CHATTER = re.compile(
    r"^(Select jobs to|Execute \d|Submitted job|Job \d+ has been submitted)"
    rf"|^(Using shell|Complete log|Elapsed time)|{JOB_FAILED}"
)


def campaign_file():
    """The file is read again by stepstress, as Snakemake would merge it and follow YAML 1.1."""
    overrides = dict(workflow.config_settings.config)
    files = list(workflow.overwrite_configfiles)
    if "campaign" in overrides:  # From `stepstress run`.
        files.append(unquote(str(overrides.pop("campaign"))))
    if overrides or len(files) > 1:
        raise InputError("give one campaign file, and put every setting in it, not in --config")
    return Path(files[0]) if files else DEFAULT_CAMPAIGN


def open_campaign():
    try:
        opened = Run(campaign_file())
        if workflow.is_main_process:
            opened.check_tables()
            if not workflow.output_settings.dryrun:
                opened.prepare()
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    return opened


campaign = open_campaign()
if workflow.is_main_process and Quietness.PROGRESS in (workflow.output_settings.quiet or ()):
    logger.addFilter(lambda record: not CHATTER.search(record.getMessage()))


def part(step):
    return f"{campaign.folder.parts}/{FOLDERS[step]}{{overlap}}/{{part}}.parquet"


def log_of(step):
    return f"{campaign.folder.logs}/{step}{{overlap}}/{{part}}.log"


def final_log(rule):
    return f"{campaign.folder.logs}/final/{rule}.log"


def needed_by(step):
    """A part's name fixes its content, so the age of a file means nothing."""
    return lambda wildcards: ancient(campaign.inputs(part(step).format(**wildcards)))


def minutes_of(step):
    return lambda wildcards: campaign.minutes(part(step).format(**wildcards))


def megabytes_of(step):
    return lambda wildcards: campaign.megabytes(part(step).format(**wildcards))


def final_outputs():
    return ancient([*map(campaign.stamp, FINAL_RULES), *campaign.parts(*FOLDERS)])


def drop_default_rate_limit():
    """Snakemake's limiter starts an endless chain of timers for each finished job.

    Scheduling then slows with every job, and no option turns the limiter off.
    """
    limiter = workflow.scheduler.job_rate_limiter
    if limiter and (limiter.max_jobs, limiter.timespan) == (100, 1):
        workflow.scheduler.job_rate_limiter = None


def require(succeeded, log):
    if not succeeded:
        raise WorkflowError(f"{JOB_FAILED} {log}")


def perform(function, output, log):
    require(campaign.perform(function, output[0], log[0]), log)


def finish(function, output, log):
    require(campaign.finish(function, output[0], log[0]), log)


wildcard_constraints:
    overlap=f"({OVERLAP})?",
    part=r"[0-9a-f]+(\.\d+-\d+)?",


onstart:
    drop_default_rate_limit()
    campaign.start()


onsuccess:
    campaign.succeed()


onerror:
    campaign.fail()
