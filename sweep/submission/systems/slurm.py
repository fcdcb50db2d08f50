"""Slurm."""

import os
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from sweep.errors import SweepError
from sweep.submission.commands import call
from sweep.submission.systems.base import BatchJob, BatchSystem, option

_STATES = {
    **dict.fromkeys(("pending", "configuring", "requeued"), "queued"),
    **dict.fromkeys(("completing", "stage_out"), "ending"),
    **dict.fromkeys(("suspended", "stopped"), "suspended"),
    **dict.fromkeys(("requeue_hold", "special_exit"), "errored"),
}
_QUICK = 5.0  # seconds for an answer that we can do without


class Slurm(BatchSystem):
    name, job_class, id_variable = "slurm", "SLURMJob", "SLURM_JOB_ID"
    submit_command, cancel_command = ("sbatch", "--job-name"), "scancel"
    after_options = ("--dependency=afterany:{id}",)
    receipts = (
        r"Submitted batch job (?P<id>\d+)(?: on cluster (?P<server>\S+))?",
        r"^(?P<id>\d+)(?:;(?P<server>\S+))?\s*$",  # with --parsable
    )
    log_directives = ("-o {role}-%j.log", "--open-mode=append")
    walltime_units: ClassVar = {1: (60,), 2: (60, 1), 3: (3600, 60, 1)}
    walltime_directive = r"(?<!\S)(?:-t *|--time[= ]+)([\d:-]+)"
    one_core_edits: ClassVar = {
        option("--exclusive", r"(?:=\S+)?"): "",
        option("-c|--cpus-per-task|--mincpus|-n|--ntasks|-N|--nodes", r"[= ]*\d\S*"): "",
        option(r"--(?:n?tasks|cores|sockets|cpus|gpus)-per-[a-z]+|-G|--gpus|--mem-per-gpu|--gpu-[a-z]+"): "",
        option("--gres", r"[= ]+[\"']?gpu\S*"): "",
    }
    memory_directive, memory_unit = (r"(?i)(?<!\S)--mem[= ]+(\d+)([kmgt]?)b?\b", "--mem={}M"), "m"

    def jobs(self, names: Sequence[str], server: str = "") -> list[BatchJob]:
        options = ["--noheader", "--all", f"--name={','.join(names)}", "--format=%i|%j|%T|%r"]
        found = []
        for line in call(["squeue", *self.server_options(server), *options]).splitlines():
            if (row := re.fullmatch(r"(\d\S*)\|(\S+)\|(\w+)\|(.*)", line.strip())) and row[2] in names:
                state, reason = _STATES.get(row[3].lower(), row[3].lower()), "" if row[4] == "None" else row[4]
                if re.search("fail.*requeued.held|JobHoldMaxRequeue", reason):  # as after a bad node or prolog
                    state = "errored"
                found.append(BatchJob(row[1], row[2], state, reason, server))
        return found

    def servers(self, settings: Mapping[str, Any]) -> list[str]:
        asked = re.findall(
            r"(?<!\S)(?:-M *|--clusters?[= ]+)[\"']?([\w.,-]+)", " ".join(settings["job-extra-directives"])
        )
        chosen = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS") or (asked or [""])[-1]
        return chosen.split(",")

    def server_options(self, server: str) -> list[str]:
        return [f"--clusters={server}"] if server else []

    def seconds_left(self, job: str) -> float | None:
        try:
            left = call(["squeue", "--noheader", f"--jobs={job}", "--format=%L"], seconds=_QUICK).split()[-1]
            return 0.0 if left in ("0:00", "INVALID") else self.seconds(left)
        except (SweepError, ValueError, IndexError):
            return None
