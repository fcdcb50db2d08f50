"""A cluster's profile, checked: dask-jobqueue's settings for one batch system, from a file or from Dask's own.

- A profile's keys replace those of your Dask configuration. `processes`, `nanny`, `worker-command`,
  `worker-extra-args`, `name`, `job-name`, `protocol`, `security`, `shared-temp-directory` and `use-stdin` change
  nothing.
- An extra directive, such as a walltime or `--mem-per-cpu`, takes the place of the line that it excludes.
- Variables such as `SBATCH_ACCOUNT` and `SBATCH_PARTITION` are written into the script where the profile is silent.
- The prologue runs in the folder from which you submitted. A worker waits `death-timeout`, 60 seconds, for a
  controller.
- The controller's job has the workers' directives, less those for cores, whole nodes and GPUs; or all of them, if the
  site refuses that job. What is given under `controller` is never changed.
- Jobs sent elsewhere by Slurm's `--clusters` or PBS's `queue@server` are followed there.
"""

import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from dask.utils import parse_bytes, parse_timedelta

from sweep.errors import SpecError, suggestion
from sweep.submission.jobqueue import default_settings
from sweep.submission.profile_files import TEXT_KEYS, dask_section, file_section, hyphenated
from sweep.submission.systems import SYSTEMS, BatchSystem

_CONTROLLER_BYTES = 4 * 2**30  # ample for any grid, and little enough to start soon
_LEAST_BYTES = 1_000_000  # of a job's memory: a smaller number has lost its unit
_DEATH_TIMEOUT = 60  # seconds, as in dask-jobqueue
_SHORTEST_WALLTIME = 60  # seconds: starting and winding up take half of that
_OLD_NAMES = {"env-extra": "job-script-prologue", "job-extra": "job-extra-directives"}
_OLD_NAMES |= {"header-skip": "job-directives-skip", "extra": "worker-extra-args"}
_LISTS = ("job-script-prologue", "job-extra-directives", "job-directives-skip", "worker-extra-args")
_OTHER_KEYS = ("controller", "nodes-can-submit", "project", "protocol", "security", "nanny", "n-workers", "job-name")
_SCHEDULER_OPTIONS = ("host", "interface", "port", "dashboard-address")

# Keys that can change nothing: the values that agree with what is done anyway, and what that is.
_OWN_WORKERS = "sweep starts, replaces and retires the workers itself"
_OWN_NAMES = "sweep names the jobs, and finds them by their names"
_OWN_KEYS = "controller and workers always use TLS, with a key of their own"
_UNUSED: dict[str, tuple[tuple[Any, ...], str]] = {
    "worker-extra-args": (([],), _OWN_WORKERS),
    "worker-command": (("distributed.cli.dask_worker",), _OWN_WORKERS),
    "nanny": ((), _OWN_WORKERS),
    "name": (("dask-worker",), _OWN_NAMES),
    "job-name": ((), _OWN_NAMES),
    "protocol": (("tls", "tls://"), _OWN_KEYS),
    "security": ((True,), _OWN_KEYS),
    "shared-temp-directory": ((), "what the jobs share is kept in the store"),
    "use-stdin": ((True,), "scripts always go to bsub on standard input"),
}


@dataclass(frozen=True, kw_only=True)
class Profile:
    origin: str  # for messages
    system: BatchSystem
    worker: Mapping[str, Any]  # every key of dask-jobqueue's, spelled with hyphens
    controller: Mapping[str, Any]  # the same, for the controller's job
    wide_controller: Mapping[str, Any]  # and with the workers' directives whole, for a site that insists on them
    notes: tuple[str, ...]  # what the profile asks for and does not get

    def check_usable_here(self) -> None:
        if shutil.which(command := self.system.submit_command[0]) is None:
            raise SpecError(f"{self.origin}: needs {command}, which is not on this machine's PATH. Use a login node.")


def load_profile(given: str | os.PathLike[str]) -> Profile:
    """`given` is a batch system's name, or a YAML file whose settings go over those in Dask's configuration."""
    origin = os.fspath(given)
    in_file: Any
    if origin.lower() in SYSTEMS:
        name, in_file = origin.lower(), {}
        origin = f"jobqueue.{name} in Dask's configuration"
    elif re.fullmatch(r"\w*", origin) and not os.path.isfile(origin):
        raise SpecError(f"cluster is {origin!r}, which is no batch system or file. {suggestion(origin, SYSTEMS)}")
    else:
        name, in_file = file_section(origin)
    system, defaults = SYSTEMS[name], default_settings(SYSTEMS[name])
    known, place = [*defaults, *_OTHER_KEYS], f"{origin}: controller"
    typed = (
        _hyphenated(defaults, origin) | _hyphenated(dask_section(name), origin) | _hyphenated(in_file, origin, known)
    )
    worker, overruled = system.with_environment(_checked(system, typed, origin))
    chosen = _hyphenated(worker.get("controller"), place, known)
    if "account" in defaults and "project" in chosen:  # its old name, which would lose to the workers' account
        chosen.setdefault("account", chosen["project"])
    modest = worker | {"cores": 1, "processes": None, "memory": min(worker["memory"], _CONTROLLER_BYTES)}
    modest |= dict.fromkeys(("job-cpu", "job-mem", "ncpus", "mem"))
    controller = _checked(system, modest | _for_one_core(system, worker, chosen) | chosen, place)
    notes = [f"{origin}: {text}" for text in _unused(worker, known)]
    notes += [f"{place}: {text}" for text in _unused(controller, known) if f"{origin}: {text}" not in notes]
    notes += [f"{name} is not used: the profile says what a job asks for." for name in overruled]
    return Profile(
        origin=origin,
        system=system,
        worker=worker,
        controller=controller,
        wide_controller=_checked(system, modest | chosen, place),
        notes=tuple(notes),
    )


def _for_one_core(system: BatchSystem, worker: Mapping[str, Any], chosen: Mapping[str, Any]) -> dict[str, Any]:
    """The workers' directives, as the controller inherits them. `chosen` are the settings given for it alone."""
    memory = _bytes(chosen.get("memory")) or _CONTROLLER_BYTES
    lines = (system.for_one_core(line, memory) for line in worker["job-extra-directives"])
    edited: dict[str, Any] = {"job-extra-directives": [line for line in lines if line]}
    if "walltime" in chosen:  # which a walltime among the workers' directives would override
        edited["job-extra-directives"] = [
            re.sub(system.walltime_directive, lambda m: m[0].removesuffix(m[1]) + str(chosen["walltime"]), line)
            for line in edited["job-extra-directives"]
        ]
    if worker.get("resource-spec"):
        edited["resource-spec"] = system.for_one_core(f"-l {worker['resource-spec']}", memory)[3:] or None
    return edited


def _unused(settings: Mapping[str, Any], known: list[str]) -> list[str]:
    reasons = {key: why for key, (fine, why) in _UNUSED.items() if settings.get(key) not in (None, *fine)}
    if settings["processes"] not in (None, settings["cores"]):
        reasons["processes"] = "each core gets a process of one thread"
    if settings.get("account") and settings.get("project") not in (None, settings["account"]):
        reasons["project"] = "it is the old name of account, which is given too"
    for key in settings["scheduler-options"].keys() - {*_SCHEDULER_OPTIONS}:
        reasons[f"scheduler-options: {key}"] = f"only {', '.join(_SCHEDULER_OPTIONS)} are"
    for key in settings.keys() - {*known, "seconds"}:  # from Dask's configuration, which other programs share
        if settings[key] is not None:
            reasons[key] = "it is not a setting for this batch system"
    return [f"{key} is not used: {why}." for key, why in sorted(reasons.items())]


def _bytes(amount: Any) -> int:
    try:
        return parse_bytes(amount)
    except (ValueError, TypeError, AttributeError):
        return 0


def _hyphenated(table: Any, origin: str, known: list[str] | None = None) -> dict[str, Any]:
    """The settings, with today's names for the keys. Only `known` keys are allowed, if any are given."""
    if not isinstance(table or {}, dict):
        raise SpecError(f"{origin}: the settings must be lines of the form name: value.")
    settings = {hyphenated(key): value for key, value in (table or {}).items()}
    for old, new in _OLD_NAMES.items():
        if value := settings.pop(old, None):
            settings[new] = settings.get(new) or value
    for key in settings:
        if known and key not in known:
            raise SpecError(f"{origin}: {key} is not a setting for this batch system. {suggestion(key, known)}")
    return settings


def _checked(system: BatchSystem, given: dict[str, Any], origin: str) -> dict[str, Any]:
    """One job's settings, in the types that the rest expects, and with its walltime in "seconds"."""

    def wrong(key: str, wanted: str) -> SpecError:
        return SpecError(f"{origin}: {key} is {'missing' if given.get(key) is None else 'wrong'}. Give {wanted}.")

    settings = dict(given)
    for key in ("cores", "job-cpu", "ncpus", "mem"):
        value = given.get(key)
        if (value is not None or key == "cores") and (type(value) is not int or value < 1):
            raise wrong(key, f"a whole number for each job, as in {key}: 8")
    if (count := given.get("n-workers")) is not None and (type(count) is not int or count < 0):
        raise wrong("n-workers", "a whole number of processes, as in n-workers: 32")
    if not isinstance(given.get("nodes-can-submit"), bool | None):
        raise wrong("nodes-can-submit", "true or false, or leave it out")
    settings["memory"] = _bytes(given["memory"])
    if settings["memory"] < _LEAST_BYTES:
        raise wrong("memory", "each job's memory with its unit, as in memory: 8GB")
    try:
        settings["death-timeout"] = float(parse_timedelta(given["death-timeout"] or _DEATH_TIMEOUT))
    except (ValueError, TypeError, KeyError):
        raise wrong("death-timeout", "a number of seconds") from None
    for key in _LISTS:
        settings[key] = lines = [given[key]] if isinstance(given[key], str) else given[key] or []
        if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
            raise wrong(key, "a list of texts, each in quotes")
    for key in TEXT_KEYS:
        if given.get(key) is not None:
            settings[key] = str(given[key])
            if isinstance(given[key], list | dict) or not settings[key].isprintable():
                raise wrong(key, "one line of text")
    settings["seconds"] = _walltime(system, settings)
    if settings["seconds"] < _SHORTEST_WALLTIME:
        example = "02:00" if system.name == "lsf" else "02:00:00"
        raise wrong("walltime", f'a minute or more, as in walltime: "{example}"')
    settings["scheduler-options"] = options = _hyphenated(given["scheduler-options"], f"{origin}: scheduler-options")
    if type(options.get("port", 0)) is not int or not 0 <= options.get("port", 0) < 2**16:
        raise wrong("scheduler-options", "port as a number")
    return settings


def _walltime(system: BatchSystem, settings: Mapping[str, Any]) -> float:
    """A job's walltime in seconds, or 0 if it is none. As in a script, one among the extra directives wins."""
    directives = " ".join(settings["job-extra-directives"])
    *_, walltime = settings["walltime"], *re.findall(system.walltime_directive, directives)
    try:
        return float("inf") if walltime is None else system.seconds(walltime)
    except ValueError:
        return 0
