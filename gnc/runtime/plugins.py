"""Finds plugins by name: through entry points, and in files that the user passes."""

import difflib
import hashlib
import importlib
import inspect
import os
import re
import sys
import traceback
import types
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from gnc.astro.forces.plugin import Force
from gnc.components import ROLES, Component
from gnc.errors import SetupError
from gnc.goals.base import Goal
from gnc.goals.built_in import GOALS
from gnc.guidance.aims import Aims
from gnc.judging import Metric
from gnc.params import UNITS, Params, split_unit
from gnc.planning.limits import SafetyRules
from gnc.sensors.base import Sensor
from gnc.sensors.built_in import SENSORS

Plugin = str | os.PathLike[str] | type
PLUGIN_ROLES: dict[str, Any] = ROLES | {base.role: base for base in (Goal, Sensor, Force, Metric)}
"""Each role's base class."""

DEFAULT_NAVIGATOR = "ideal"
DEFAULT_FILTER = "ekf"
DEFAULT_GUIDANCE = "hold"
DEFAULT_PLANNER = "impulsive-planner"
PLUGIN_FILE_MODULE = "_gnc_plugin_"
"""How the name of a module starts, if it was loaded from a file that the user passed."""

NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,63}")
_BASES = "Navigator, Guidance or Controller, nor a Goal, Sensor, Force or Metric"
_RULE_FIELDS = tuple(SafetyRules.model_fields)


# These are needed to read any scenario or configuration, so they do not wait on entry points.
_BUILT_IN: dict[str, Mapping[str, Any]] = {
    "goal": GOALS,
    "sensor": SENSORS,
    "guidance": {Aims.name: Aims},
}
# What a plugin must write, for each role whose base class cannot be abstract.
_METHODS = {"sensor": "reading", "force": "acceleration", "metric": "measure"}
_neighbours: set[str] = set()
"""The modules that plugin files have imported from their own folders."""


@cache
def _installed(role: str) -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group=f"formation_gnc.{role}")}


def name_of(cls: Any) -> str:
    """What a scenario calls a plugin."""
    name = cls.model_fields["kind"].default if issubclass(cls, Goal) else getattr(cls, "name", "")
    return name if isinstance(name, str) else ""


class Registry:
    """The installed plugins, plus those of `plugins`: Python files or classes."""

    def __init__(self, plugins: Iterable[Plugin] = ()) -> None:
        self.given: dict[tuple[str, str], Any] = {}
        """Those that were passed, by role and name."""
        for plugin in plugins:
            classes: list[Any] = [plugin] if isinstance(plugin, type) else _classes_in(Path(plugin))
            for cls in classes:
                _check_class(cls)
                role, name = cls.role, name_of(cls)
                if name in self.names(role) and self.find(role, name) is not cls:
                    raise SetupError(
                        f"{cls.__name__}: the {role} name {name!r} is taken; "
                        f"give the class another `{'kind' if role == 'goal' else 'name'}`"
                    )
                self.given[role, name] = cls

    def names(self, role: str) -> list[str]:
        given = (name for kind, name in self.given if kind == role)
        return sorted({*_BUILT_IN.get(role, ()), *_installed(role), *given})

    def find(self, role: str, name: str) -> Any:
        """The class. Raises SetupError."""
        name = name.lower()
        if cls := self.given.get((role, name)) or _BUILT_IN.get(role, {}).get(name):
            return cls
        if name not in _installed(role):
            names = self.names(role)
            close = difflib.get_close_matches(name, names, n=1)
            hint = f"did you mean {close[0]!r}? Choose" if close else "choose"
            choices = f"{hint} from {', '.join(names)}, or " if names else ""
            raise SetupError(
                f"no {role} is named {name[:100]!r}; {choices}pass its file with --plugin", "name"
            )
        return self._load(role, name)

    @staticmethod
    def _load(role: str, name: str) -> Any:
        point = _installed(role)[name]
        try:
            cls = point.load()
        except Exception as error:
            raise SetupError(f"{point.value} failed to load: {explain(error)}", "name") from error
        _check_class(cls)
        if (cls.role, name_of(cls)) != (role, name):
            raise SetupError(
                f"{point.value} is registered as the {role} {name!r} but is the {cls.role} "
                f"{name_of(cls)!r}; make the entry point and the class agree"
            )
        return cls


def plugin_files(plugins: Iterable[Plugin]) -> list[Path]:
    """Plugins as another process can load them."""
    files = []
    for plugin in plugins:
        if isinstance(plugin, type):
            raise SetupError("a class cannot go to another process; pass its file as the plugin")
        files.append(Path(plugin))
    return files


def explain(error: BaseException) -> str:
    """An exception in one line, with the innermost place in user code that it passed through."""
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    places = users_frames(error) or _frames_outside(error)[:1]
    return (
        f"{text} ({Path(places[-1].filename).name}, line {places[-1].lineno})" if places else text
    )


def users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    """The places that it passed through that are neither ours nor an installed library's."""
    installed = (sys.prefix, sys.base_prefix)
    return [each for each in _frames_outside(error) if not each.filename.startswith(installed)]


def _frames_outside(error: BaseException) -> list[traceback.FrameSummary]:
    frames = traceback.extract_tb(error.__traceback__)[1:]
    ours = str(Path(__file__).parents[1]) + os.sep
    return [each for each in frames if not each.filename.startswith((ours, "<"))]


def _is_plugin(item: object) -> bool:
    return isinstance(item, type) and issubclass(item, tuple(PLUGIN_ROLES.values()))


def _check_class(cls: Any) -> None:
    if not _is_plugin(cls):
        raise SetupError(f"{cls!r} is not a {_BASES}")
    if inspect.isabstract(cls):
        raise SetupError(f"{cls.__name__} needs a `step` method")
    if not NAME.fullmatch(name_of(cls)):
        needed = (
            '`kind`, such as kind: str = "my-goal"'
            if cls.role == "goal"
            else '`name`, such as name = "my-law"'
        )
        raise SetupError(f"{cls.__name__} needs a lower-case {needed}")
    aims = cls.role == "goal" and cls.guidance == Aims.name
    method = "aim" if aims else _METHODS.get(cls.role)
    if method and getattr(cls, method) is getattr(PLUGIN_ROLES[cls.role], method):
        raise SetupError(f"{cls.__name__} needs a method named `{method}`")
    if cls.role == "sensor" and not (
        getattr(cls, "size", 0) in (1, 2, 3) and getattr(cls, "unit", None) in UNITS
    ):
        raise SetupError(f'{cls.__name__} needs a `size` from 1 to 3, and an SI `unit` such as "m"')
    if cls.role in ROLES:
        _check_component(cls)


def _check_component(cls: type[Component]) -> None:
    if not issubclass(cls.Params, Params):
        raise SetupError(f"{cls.__name__}.Params must derive from gnc.Params")
    for field in cls.Params.model_fields:
        if split_unit(field)[0] in ("name", "period"):
            raise SetupError(
                f"{cls.__name__}.Params.{field}: that key is the framework's; rename it"
            )
    keys = [split_unit(name)[0] for name in cls.Params.model_fields if name in _RULE_FIELDS]
    if unknown := [key for key in getattr(cls, "safety_rules", ()) if key not in keys]:
        raise SetupError(
            f"{cls.__name__}.safety_rules has {unknown[0]!r}; it may name only those of "
            f"{', '.join(_RULE_FIELDS)} that are in its Params, and without their units"
        )
    if not isinstance(cls.channels, dict) or not all(map(str.isidentifier, cls.channels)):
        raise SetupError(f'{cls.__name__}.channels must look like {{"error_m": "Tracking error"}}')


def _classes_in(path: Path) -> list[Any]:
    # Compiled from the text each time: cached bytecode can miss an edit made within a second.
    name = PLUGIN_FILE_MODULE + hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:12]
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    try:
        source = path.read_bytes()
    except OSError as error:
        raise SetupError(f"cannot read the plugin {path}: {error.strerror}") from None
    try:
        with _importing_from(path.resolve().parent):
            exec(compile(source, str(path), "exec", dont_inherit=True), module.__dict__)  # noqa: S102
    except (Exception, SystemExit) as error:
        raise SetupError(f"the plugin {path} failed to load: {explain(error)}") from error
    classes = [
        item for item in vars(module).values() if _is_plugin(item) and item.__module__ == name
    ]
    if not classes:
        raise SetupError(f"the plugin {path} defines no class that is a {_BASES}")
    # One that is not given a name is only a base for the others.
    return [cls for cls in classes if {"name", "kind"} & _declared(cls)] or classes


def _declared(cls: type) -> set[str]:
    return {*vars(cls), *inspect.get_annotations(cls)}


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Lets a plugin import its neighbours. They are read afresh, and shadow no installed module."""
    while _neighbours:
        sys.modules.pop(_neighbours.pop(), None)
    before, on_path, cached = set(sys.modules), str(folder) in sys.path, sys.dont_write_bytecode
    sys.path.append(str(folder))
    sys.dont_write_bytecode = True  # bytecode can miss an edit that is made within a second
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = cached
        sys.path.remove(str(folder))
        for name in () if on_path else sys.modules.keys() - before:
            top = folder / name.partition(".")[0]
            file = Path(getattr(sys.modules[name], "__file__", None) or os.devnull)
            if file == top.with_suffix(".py") or file.is_relative_to(top):
                _neighbours.add(name)
