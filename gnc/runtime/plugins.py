"""Finds components by name: through entry points, and in files that the user passes."""

import difflib
import hashlib
import inspect
import os
import re
import sys
import traceback
import types
from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from gnc.components import ROLES, Component
from gnc.errors import SetupError
from gnc.params import Params, split_unit
from gnc.planning.limits import SafetyRules

Plugin = str | os.PathLike[str] | type[Component]

DEFAULT_NAVIGATOR = "ideal"
DEFAULT_FILTER = "ekf"
DEFAULT_GUIDANCE = "hold"
PLUGIN_FILE_MODULE = "_gnc_plugin_"
"""How the name of a module starts, if it was loaded from a file that the user passed."""

NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,63}")
_RULE_FIELDS = tuple(SafetyRules.model_fields)


@cache
def _installed(role: str) -> dict[str, EntryPoint]:
    return {point.name.lower(): point for point in entry_points(group=f"formation_gnc.{role}")}


class Registry:
    """The installed components, plus those of `plugins`: Python files or classes."""

    def __init__(self, plugins: Iterable[Plugin] = ()) -> None:
        self._extra: dict[tuple[str, str], type[Component]] = {}
        for plugin in plugins:
            for cls in [plugin] if isinstance(plugin, type) else _classes_in(Path(plugin)):
                _check_class(cls)
                taken = self._extra.setdefault((cls.role, cls.name), cls) is not cls
                if taken or (
                    cls.name in _installed(cls.role) and self._load(cls.role, cls.name) is not cls
                ):
                    raise SetupError(
                        f"{cls.__name__}: the {cls.role} name {cls.name!r} is taken; "
                        "give the class another `name`"
                    )

    def names(self, role: str) -> list[str]:
        return sorted({*_installed(role), *(name for kind, name in self._extra if kind == role)})

    def find(self, role: str, name: str) -> type[Component]:
        name = name.lower()
        if (role, name) in self._extra:
            return self._extra[role, name]
        if name not in _installed(role):
            names = self.names(role)
            close = difflib.get_close_matches(name, names, n=1)
            hint = f"did you mean {close[0]!r}? Choose" if close else "choose"
            raise SetupError(
                f"no {role} is named {name!r}; {hint} from {', '.join(names)}, "
                "or pass its file with --plugin",
                "name",
            )
        return self._load(role, name)

    @staticmethod
    def _load(role: str, name: str) -> type[Component]:
        point = _installed(role)[name]
        try:
            cls: type[Component] = point.load()
        except Exception as error:
            raise SetupError(f"{point.value} failed to load: {explain(error)}", "name") from error
        _check_class(cls)
        if (cls.role, cls.name) != (role, name):
            raise SetupError(
                f"{point.value} is registered as the {role} {name!r} but is the {cls.role} "
                f"{cls.name!r}; make the entry point and the class agree"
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


def _check_class(cls: type[Component]) -> None:
    if not (isinstance(cls, type) and issubclass(cls, tuple(ROLES.values()))):
        raise SetupError(f"{cls!r} is not a Navigator, Guidance or Controller")
    if inspect.isabstract(cls):
        raise SetupError(f"{cls.__name__} needs a `step` method")
    if not NAME.fullmatch(str(getattr(cls, "name", ""))):
        raise SetupError(f'{cls.__name__} needs a lower-case `name`, such as name = "my-law"')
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


def _classes_in(path: Path) -> list[type[Component]]:
    # Compiled from the text each time: cached bytecode can miss an edit made within a second.
    name = PLUGIN_FILE_MODULE + hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:12]
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__ = str(path)
    try:
        source = path.read_bytes()
    except OSError as error:
        raise SetupError(f"cannot read the plugin {path}: {error.strerror}") from None
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), module.__dict__)  # noqa: S102
    except (Exception, SystemExit) as error:
        raise SetupError(f"the plugin {path} failed to load: {explain(error)}") from error
    classes = [
        item
        for item in vars(module).values()
        if isinstance(item, type) and issubclass(item, Component) and item.__module__ == name
    ]
    if not classes:
        raise SetupError(f"the plugin {path} defines no Navigator, Guidance or Controller class")
    return [cls for cls in classes if "name" in vars(cls)] or classes
