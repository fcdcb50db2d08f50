"""A cluster's profile, checked: dask-jobqueue's settings for one batch system, from a file or from Dask's own."""

import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.config
import yaml
from dask.utils import parse_bytes, parse_timedelta

from sweep.errors import SpecError, suggestion
from sweep.files.text import read_text
from sweep.submission.jobqueue import default_settings
from sweep.submission.systems import SYSTEMS, BatchSystem

_MOST_BYTES = 1_000_000
_CONTROLLER_BYTES = 4 * 2**30
_SHORTEST_WALLTIME = 60
_OLD_NAMES = {"env-extra": "job-script-prologue", "job-extra": "job-extra-directives"}
_OLD_NAMES |= {"header-skip": "job-directives-skip", "extra": "worker-extra-args"}
_LISTS = ("job-script-prologue", "job-extra-directives", "job-directives-skip", "worker-extra-args")
_WORDS = ("queue", "account", "project", "resource-spec", "interface", "python", "shebang")
_PATHS = ("log-directory", "local-directory")
_OTHER_KEYS = ("controller", "project", "protocol", "security", "nanny", "n-workers", "job-name")


@dataclass(frozen=True, kw_only=True)
class Profile:
    origin: str  # for messages
    system: BatchSystem
    worker: Mapping[str, Any]  # every key of dask-jobqueue's, spelled with hyphens
    controller: Mapping[str, Any]  # the same, for the controller's job

    def check_usable_here(self) -> None:
        if shutil.which(command := self.system.submit_command[0]) is None:
            raise SpecError(f"{self.origin}: needs {command}, which is not on this machine's PATH. Use a login node.")

    def notes(self) -> list[str]:
        """What the profile asks for and does not get."""
        notes = []
        if self.worker["processes"] not in (None, self.worker["cores"]):
            notes.append("processes is not used: each core gets a process of one thread.")
        if self.worker["worker-extra-args"]:
            notes.append("worker-extra-args is not used: sweep starts and retires the workers itself.")
        return [f"{self.origin}: {text}" for text in notes]


def load_profile(given: str | os.PathLike[str]) -> Profile:
    """`given` is a batch system's name, or a YAML file whose settings go over those in Dask's configuration."""
    origin = os.fspath(given)
    own: Any
    if origin.lower() in SYSTEMS:
        name, own = origin.lower(), {}
        origin = f"jobqueue.{name} in Dask's configuration"
    elif re.fullmatch(r"\w*", origin) and not os.path.isfile(origin):
        raise SpecError(f"cluster is {origin!r}, which is no batch system or file. {suggestion(origin, SYSTEMS)}")
    else:
        name, own = _section(origin)
    defaults = default_settings(SYSTEMS[name])
    known = [*defaults, *_OTHER_KEYS]
    worker = _hyphenated(defaults, origin) | _hyphenated(dask.config.get(f"jobqueue.{name}", {}), origin)
    worker = _checked(SYSTEMS[name], worker | _hyphenated(own, origin, known), origin)
    modest = {"cores": 1, "memory": min(worker["memory"], _CONTROLLER_BYTES)}
    modest |= dict.fromkeys(("job-cpu", "job-mem", "ncpus", "mem"))
    place = f"{origin}: controller"
    controller = _checked(SYSTEMS[name], worker | modest | _hyphenated(worker.get("controller"), place, known), place)
    return Profile(origin=origin, system=SYSTEMS[name], worker=worker, controller=controller)


class _Loader(yaml.SafeLoader):
    """YAML would read the walltime 12:00:00 as 43200, which Slurm would then take for minutes."""


_Loader.add_constructor(
    "tag:yaml.org,2002:int", lambda loader, node: node.value if ":" in node.value else loader.construct_yaml_int(node)
)


def _section(origin: str) -> tuple[str, Any]:
    try:
        data = yaml.load(read_text(Path(origin).expanduser(), _MOST_BYTES), _Loader)
    except yaml.YAMLError as error:  # its own text would quote the line, which may hold a secret
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", "a character is not allowed")
        raise SpecError(
            f"{origin}: is not valid YAML: {problem}{f', at line {mark.line + 1}' if mark else ''}."
        ) from None
    sections = data.get("jobqueue") if isinstance(data, dict) else None
    if not isinstance(sections, dict) or not sections:
        raise SpecError(
            f"{origin}: has no jobqueue section. Write:\n  jobqueue:\n    slurm:\n      cores: 8\n      ..."
        )
    names = [name for name, keys in sections.items() if isinstance(keys, dict) and keys.get("cores")] or list(sections)
    if len(names) > 1:
        raise SpecError(f"{origin}: jobqueue has {' and '.join(map(str, names))}. Keep the one to use.")
    if names[0] not in SYSTEMS:
        raise SpecError(f"{origin}: jobqueue.{names[0]} is not supported. {suggestion(str(names[0]), SYSTEMS)}")
    return names[0], sections[names[0]]


def _hyphenated(table: Any, origin: str, known: list[str] | None = None) -> dict[str, Any]:
    """With today's names for the keys. Only `known` keys are allowed, if any are given."""
    if not isinstance(table or {}, dict):
        raise SpecError(f"{origin}: the settings must be lines of the form name: value.")
    settings = {str(key).replace("_", "-"): value for key, value in (table or {}).items()}
    for old, new in _OLD_NAMES.items():
        if value := settings.pop(old, None):
            settings[new] = settings.get(new) or value
    for key in settings:
        if known and key not in known:
            raise SpecError(f"{origin}: {key} is not a setting for this batch system. {suggestion(key, known)}")
    return settings


def _checked(system: BatchSystem, given: dict[str, Any], origin: str) -> dict[str, Any]:
    def wrong(key: str, wanted: str) -> SpecError:
        return SpecError(f"{origin}: {key} is {'missing' if given.get(key) is None else 'wrong'}. Give {wanted}.")

    settings = dict(given)
    for key in ("cores", "job-cpu", "ncpus", "mem"):
        value = given.get(key)
        if (value is not None or key == "cores") and (type(value) is not int or value < 1):
            raise wrong(key, f"a whole number for each job, as in {key}: 8")
    try:
        settings["memory"] = parse_bytes(given["memory"])
    except (ValueError, TypeError, AttributeError):
        settings["memory"] = 0
    if settings["memory"] < 1_000_000:
        raise wrong("memory", "each job's memory with its unit, as in memory: 8GB")
    try:
        settings["seconds"] = float("inf") if given["walltime"] is None else system.seconds(str(given["walltime"]))
    except ValueError:
        settings["seconds"] = 0
    if settings["seconds"] < _SHORTEST_WALLTIME:
        raise wrong(
            "walltime", f'a minute or more, as in walltime: "{"02:00" if system.name == "lsf" else "02:00:00"}"'
        )
    try:
        settings["death-timeout"] = float(parse_timedelta(given["death-timeout"] or 60))
    except (ValueError, TypeError, KeyError):
        raise wrong("death-timeout", "a number of seconds") from None
    for key in _LISTS:
        settings[key] = lines = [given[key]] if isinstance(given[key], str) else given[key] or []
        if not isinstance(lines, list) or not all(isinstance(line, str) for line in lines):
            raise wrong(key, "a list of texts, each in quotes")
    for key in (*_WORDS, *_PATHS):
        if given.get(key) is not None:
            settings[key] = str(given[key])
            if isinstance(given[key], list | dict) or not settings[key].isprintable():
                raise wrong(key, "one line of text")
    settings["scheduler-options"] = options = _hyphenated(given["scheduler-options"], f"{origin}: scheduler-options")
    if type(options.get("port", 0)) is not int or not 0 <= options.get("port", 0) < 2**16:
        raise wrong("scheduler-options", "port as a number")
    return settings
