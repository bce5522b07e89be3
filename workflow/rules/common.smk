# Read and validate the campaign, tell the rules what they depend on, and say how the run ended.
# Reading this file writes nothing, as Snakemake also reads it for --summary, --dag and the like.

import os
import re
import signal
import sys
import threading
import time
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger
from snakemake.settings.enums import Quietness

from stepstress.campaign import workers

IS_MODULE = not workflow.modifier.is_main_snakefile()
IS_JOB = not workflow.is_main_process
if not (IS_MODULE or IS_JOB or workflow.output_settings.dryrun):
    workers.collect_garbage_less_often()
    # They load the numerical code while this process does.
    workers.start(min(workflow.resource_settings.cores or 1, 2))

from stepstress.campaign.file import name_of, parse_campaign, read_campaign
from stepstress.campaign.pieces import FOLDERS, OVERLAP
from stepstress.campaign.run import Run
from stepstress.errors import InputError
from stepstress.io.yaml_file import load_yaml
from stepstress.resources import DEFAULT_CAMPAIGN
from stepstress.store.folder import RESULTS, Folder

JOB_FAILED = "the job failed; see"
# These lines ignore --quiet, and would bury the progress line and the closing summary.
CHATTER = re.compile(
    r"^(Select jobs to|Execute \d|Submitted job|Job \d+ has been submitted)"
    r"|^Warning: the following output files of rule deliver"
    r"|jobs? have missing provenance|^Rules with missing metadata"
    rf"|^(Assuming unrestricted|Using shell|Complete log|Elapsed time)|{JOB_FAILED}"
)
interrupted = threading.Event()
say_once = cache(print)


@contextmanager
def refusing():
    try:
        yield
    except (InputError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def file_of_command():
    """The file is read again by stepstress, as Snakemake would merge it and follow YAML 1.1."""
    overrides = dict(workflow.config_settings.config)
    files = list(workflow.overwrite_configfiles)
    if "campaign" in overrides:  # From `stepstress run`.
        files.append(unquote(str(overrides.pop("campaign"))))
    if overrides or len(files) > 1:
        raise InputError("give one campaign file, and put every setting in it, not in --config")
    return Path(files[0]) if files else DEFAULT_CAMPAIGN


def file_of_module():
    """None if the module's config is itself the campaign."""
    if "studies" in config:
        return None
    if "campaign" in config:
        return Path(config["campaign"])
    raise InputError("give the module `config: {'campaign': FILE}`, or a campaign's own keys")


def results_of(name):
    if IS_MODULE:
        return Path(workflow.modifier.path_modifier.replace_prefix(f"{RESULTS / name}/"))
    return RESULTS / name


def run_of(file):
    if IS_JOB:
        name = name_of((load_yaml(file, quiet=True) if file else config).get("name"), file)
        return Run.joined(Folder(results_of(name)))
    read = read_campaign(file, results_of) if file else parse_campaign(config, None, results_of)
    run = Run(read, elsewhere=workflow.overwrite_workdir is not None)
    run.check_tables()
    return run


with refusing():
    campaign = run_of(file_of_module() if IS_MODULE else file_of_command())


def worth_showing(record):
    """The default profile is quiet, but a dry run is asked for its table of jobs."""
    message = record.getMessage()
    if message.startswith("Job stats") and workflow.dryrun:
        say_once(message)
    return not CHATTER.search(message)


if not (IS_JOB or IS_MODULE):
    if Quietness.PROGRESS in (workflow.output_settings.quiet or ()):
        logger.addFilter(worth_showing)
    logger.addFilter(lambda record: not interrupted.is_set())


@cache
def surveyed():
    """Only while it builds the DAG does Snakemake say whether it means to run anything."""
    if not IS_JOB:
        runs = executes() and not (workflow.dryrun or workflow.touch)
        in_this_process = runs and workflow.local_exec and workflow.use_threads
        cores = workflow.cores if in_this_process else 0
        with refusing():
            campaign.survey(forced(), runs, cores, on_cluster(), stops_at_a_fit())
            if runs and not campaign.outstanding:
                say_findings()
    return campaign


def on_cluster():
    """A dry run is not told the executor, but on one machine it is given cores and not nodes."""
    return workflow.non_local_exec or (workflow.dryrun and bool(workflow.resource_settings.nodes))


def stops_at_a_fit():
    """Whether the rules `estimate` and `interval` must each do only their own part."""
    outputs = output_folders([*workflow.dag_settings.until, *workflow.dag_settings.omit_from])
    return any(
        campaign.pattern(step).startswith(tuple(outputs)) for step in ("estimate", "interval")
    )


def output_folders(words):
    """The outputs of the rules among `words`, as far as their first wildcard."""
    named = [workflow.get_rule(word) for word in words if workflow.is_rule(word)]
    return {str(path).partition("{")[0] for rule in named for path in rule.output}


def executes():
    return workflow.execution_settings is not None


def forced():
    """The forced files, and the folders that the forced rules write to."""
    asked = workflow.dag_settings
    words = [*asked.forcerun, *(asked.targets if asked.forcetargets else ())]
    words += [own.name for own in workflow.rules if asked.forceall]
    files = [os.path.relpath(word) for word in words if not workflow.is_rule(word)]
    return {*files, *output_folders(words)}


@cache
def newer_than_all():
    """An input that makes Snakemake run a job whose output exists."""
    # Not absolute, as Snakemake would take braces in the folder's name for a wildcard.
    marker = Path(".snakemake", "stepstress-outdated")
    marker.parent.mkdir(exist_ok=True)
    marker.write_text(str(time.time_ns()))
    return own(marker)


def own(path):
    """A module's prefix is already in the campaign's paths."""
    return local(str(path))


def as_inputs(paths):
    """A name fixes its file's content, so age means nothing unless the file is to be made again."""
    return [own(p) if p in campaign.outstanding else ancient(own(p)) for p in paths]


def inputs_of(output):
    needed = as_inputs(surveyed().inputs(output))
    return [*needed, newer_than_all()] if output in campaign.unsound else needed


def part(step):
    return own(campaign.pattern(step))


def of_part(step, function):
    return lambda wildcards: function(Path(campaign.pattern(step).format(**wildcards)))


def log_of(step):
    return own(f"{campaign.folder.logs}/{step}{{overlap}}/{{part}}.log")


def stamp(rule):
    return own(campaign.stamps[rule])


def before_stamp(rule):
    return lambda wildcards: inputs_of(campaign.stamps[rule])


def final_log(rule):
    return own(f"{campaign.folder.logs}/final/{rule}.log")


def before_delivery(wildcards):
    """Always the same two, as a changed list of inputs would itself be a reason to run."""
    (needed,) = surveyed().inputs(campaign.folder.root / wildcards.file)
    outdated = needed in campaign.outstanding
    return [*as_inputs([needed]), newer_than_all() if outdated else ancient(newer_than_all())]


def final_outputs(wildcards):
    """A run needs no job for each file that users read, but --delete-all-output must know them."""
    files = [] if executes() else campaign.folder.written()
    return as_inputs([*campaign.stamps.values(), *surveyed().graph.parts(*FOLDERS), *files])


def drop_default_rate_limit():
    """Snakemake's limiter starts an endless chain of timers for each finished job.

    Scheduling then slows with every job, and no option turns the limiter off.
    """
    with suppress(AttributeError):  # It is not a public setting, and only speed depends on it.
        limiter = workflow.scheduler.job_rate_limiter
        if (limiter.max_jobs, limiter.timespan) == (100, 1):
            workflow.scheduler.job_rate_limiter = None


def on_ctrl_c(*_):
    interrupted.set()
    workers.interrupt()
    raise KeyboardInterrupt


def begin():
    drop_default_rate_limit()
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, on_ctrl_c)
    try:
        outputs = {Path(path) for job in workflow.dag.needrun_jobs() for path in job.output}
        campaign.start(outputs)
        if campaign.stamps["report"] in outputs:
            workers.load_ahead("stepstress.report.campaign")
    except KeyboardInterrupt:
        end_early()


def end():
    """A job succeeds without the pieces that failed, so a run that stops short of the store may."""
    if campaign.failed_pieces():
        end_early()
        sys.exit(1)
    campaign.stop()
    say_findings()


def say_findings():
    from stepstress.report.overview import brief  # A dry run or a job never needs it.

    campaign.outcome.succeeded(brief)


def end_early():
    unwritten = campaign.stop()
    if interrupted.is_set():
        campaign.outcome.interrupted()
        sys.exit(130)
    campaign.outcome.failed(unwritten)


def require(succeeded, log):
    if not succeeded:
        raise WorkflowError(f"{JOB_FAILED} {log}")


def perform(function, output, log):
    require(campaign.perform(function, Path(output[0]), Path(log[0])), log)


def finish(function, output, log):
    for cause in campaign.failed_pieces():
        require(False, cause)
    require(campaign.finish(function, Path(output[0]), Path(log[0])), log)


wildcard_constraints:
    overlap=f"({OVERLAP})?",
    part=r"[0-9a-f]+(\.\d+-\d+)?",


onstart:
    begin()


onsuccess:
    end()


onerror:
    end_early()
