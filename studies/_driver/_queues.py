"""Dask workers as jobs of SLURM, PBS or LSF, through dask-jobqueue."""

import importlib.util
import logging
import queue
import re
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from crumple import CrumpleWarning, InputError
from studies._study import Study
from studies._study._schema import ClusterTable

SLOT = "solver"  # a job holds one of this resource, so that one run has all its cores

_SYSTEMS = {"slurm": ("SLURMCluster", "sbatch"), "pbs": ("PBSCluster", "qsub"), "lsf": ("LSFCluster", "bsub")}
_NO_DASHBOARD = "127.0.0.1:0"  # Dask opens this port even with no dashboard


def submit_command(table: ClusterTable) -> str:
    """Return the queue system's command for submitting a job; refuse if jobs cannot be submitted from here."""
    command = _SYSTEMS[table.system][1]
    if importlib.util.find_spec("dask_jobqueue") is None:
        raise InputError("[cluster] needs dask-jobqueue. Install it with: pip install 'crumple[cluster]'")
    if shutil.which(command) is None:
        raise InputError(f"[cluster] needs {command!r}, which is not on the PATH. Run Crumple on a login node.")
    return command


@contextmanager
def queue_jobs(study: Study, count: int) -> Iterator[Any]:
    """Yield a cluster that keeps `count` jobs in the queue, and cancels them at the end."""
    assert study.settings.cluster is not None
    submit_command(study.settings.cluster)
    answers: queue.SimpleQueue[str] = queue.SimpleQueue()
    with queue_cluster(study, answers) as cluster:
        cluster.scale(jobs=count)
        refusals = list(filter(None, (answers.get() for _ in range(count))))
        if len(refusals) == count:
            raise InputError(f"The queue did not take the job of [cluster]: {refusals[0]}")
        if refusals:
            message = f"The queue took only {count - len(refusals)} of {count} jobs: {refusals[0]}"
            warnings.warn(message, CrumpleWarning, stacklevel=2)
        cluster.adapt(minimum_jobs=count, maximum_jobs=count)  # replaces a job that ends
        yield cluster


def queue_cluster(study: Study, answers: queue.SimpleQueue[str]) -> Any:
    """Return the study's cluster, with no job yet. Each submission puts its refusal, if any, in `answers`."""
    import dask_jobqueue
    from distributed.deploy import ProcessInterface

    table = study.settings.cluster
    assert table is not None
    kind = getattr(dask_jobqueue, _SYSTEMS[table.system][0])

    class Job(kind.job_cls):  # type: ignore[name-defined]
        async def start(self) -> None:  # Dask would only log a refusal, and wait for the job for ever
            try:
                await super().start()
                answers.put("")
            except (OSError, RuntimeError, ValueError) as error:
                await ProcessInterface.start(self)
                answers.put(" ".join(str(error).split()))

    options = table.model_dump(include={"cores", "memory", "walltime", "queue", "account", "interface"})
    if table.system == "lsf":  # which has other words, and no seconds
        walltime = re.sub(r"^(\d+:\d+):\d+$", r"\1", table.walltime)
        options.update(project=options.pop("account"), walltime=walltime, use_stdin=True)
    try:
        return kind(
            **options,
            job_cls=Job,
            processes=1,
            job_name="crumple",
            nanny=False,
            job_script_prologue=table.prologue,
            job_extra_directives=table.directives,
            worker_extra_args=["--resources", f"{SLOT}=1", "--no-dashboard", "--dashboard-address", _NO_DASHBOARD],
            scheduler_options={"dashboard": False, "dashboard_address": _NO_DASHBOARD},
            log_directory=str(study.output / "cluster"),
            silence_logs=logging.ERROR,
        )
    except ValueError as error:
        raise InputError(f"{study.path.name}: [cluster]: {error}") from None
