"""The user's own modules: imported when the user names them, and never on a file's word."""

import hashlib
import inspect
import site
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from torchsep.errors import InputError

LIBRARIES = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))


@dataclass(frozen=True)
class OwnCode:
    """The `modules` whose classes and functions a config or a checkpoint may name."""

    modules: tuple[ModuleType, ...] = ()

    @classmethod
    def imported(cls, names: Iterable[str]) -> Self:
        """Import each module, by its name or by the path of its `.py` file."""
        return cls(tuple(map(_imported, names)))

    def find(self, target: str, *, may_have_moved: bool = False) -> Callable[..., Any] | None:
        """Return the class or function of a dotted name, if these modules define it.

        What they only import does not count. If it `may_have_moved`, as from a script to a module,
        its name alone is enough where no other has it.
        """
        home, _, name = target.rpartition(".")
        members = {key: vars(x).get(name) for key, x in _loaded().items() if self._covers(key)}
        defined = {key: member for key, member in members.items() if self._defines(member)}
        if home in defined or not may_have_moved:
            return defined.get(home)
        if len(set(defined.values())) > 1:
            raise InputError(
                f"{target!a} may be that of {' or of '.join(defined)}. Give --module only one."
            )
        return next(iter(defined.values()), None)

    def flag_for(self, target: str) -> str:
        """Return the flag with which `find` would find it."""
        home, _, name = target.rpartition(".")
        if self._covers(home) and home in sys.modules:
            home = getattr(vars(sys.modules[home]).get(name), "__module__", home)
        is_name = home != "__main__" and all(map(str.isidentifier, home.split(".")))
        if is_name and not any(home == module.__name__ for module in self.modules):
            return f"--module {home}"
        return "--module with the .py file that defines it"

    def digests(self) -> dict[str, str]:
        """Return the SHA-256 of these modules, and of those they import from their own folders."""
        packages = {module.__name__.partition(".")[0] for module in self.modules}
        files = {name: file for name, module in _loaded().items() if (file := _file_of(module))}
        roots = {_root(files[x.__name__], x.__name__) for x in self.modules if x.__name__ in files}

        def is_own(name: str, file: Path) -> bool:
            package = name.partition(".")[0]
            is_beside = _root(file, name) in roots and not str(file).startswith(LIBRARIES)
            return package in packages or (is_beside and package not in ("torchsep", "__main__"))

        return {
            name: hashlib.sha256(file.read_bytes()).hexdigest()
            for name, file in sorted(files.items())
            if is_own(name, file) and file.is_file()
        }

    def _covers(self, name: str) -> bool:
        return any(f"{name}.".startswith(f"{module.__name__}.") for module in self.modules)

    def _defines(self, member: Any) -> bool:
        is_code = inspect.isclass(member) or inspect.isfunction(member)
        return is_code and self._covers(member.__module__)


def import_from(folder: str | Path) -> None:
    """Let the modules of a folder be imported, as `python -m` does for the current one."""
    if str(folder) not in sys.path:
        sys.path.insert(0, str(folder))


def _imported(given: str) -> ModuleType:
    """A file's folder goes on `sys.path`, so that workers import it by name as well."""
    file = Path(given).expanduser().absolute() if given.endswith(".py") else None
    folder, name = _place_of(file, given) if file else (Path.cwd(), given)
    if not all(name.split(".")) or Path(name).name != name:
        raise InputError(f"--module is {given!r}. Give a module's name, or a file ending in .py.")
    import_from(folder)
    try:
        module = import_module(name)
    except (Exception, SystemExit) as error:
        raise InputError(f"Cannot import {given}: {_failure(error, name)}") from error
    found = _file_of(module)
    if file and not (found and found.samefile(file)):
        raise InputError(f"{given} has the name of another module, {name}. Rename the file.")
    return module


def _place_of(file: Path, given: str) -> tuple[Path, str]:
    """Return the folder from which a file is imported, and its name there."""
    if not file.is_file():
        raise InputError(f"There is no file {given}. Give --module that of your code.")
    if "." in file.stem:
        raise InputError(f"Python cannot import {given}, for the dot in its name. Rename the file.")
    folder = file.parent.resolve()
    parts = [] if file.stem == "__init__" else [file.stem]
    while (folder / "__init__.py").is_file() and folder.name.isidentifier():
        parts.insert(0, folder.name)
        folder = folder.parent
    return folder, ".".join(parts)


def _failure(error: BaseException, name: str) -> str:
    """Say where an import failed, in place of its traceback."""
    if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
        return (
            f"there is no module {error.name}. Give the path of its .py file, run in its folder, "
            "or install its package."
        )
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}. Mend that line."
    lines = [x for x in traceback.extract_tb(error.__traceback__) if x.name == "<module>"]
    place = "".join(f"{line.filename}, line {line.lineno}: " for line in lines[-1:])
    return (
        f"{place}{type(error).__name__}: {str(error).rstrip('.')}. Mend that line, or put a "
        'script\'s own work under if __name__ == "__main__".'
    )


def _loaded() -> dict[str, ModuleType]:
    return {name: x for name, x in sys.modules.copy().items() if isinstance(x, ModuleType)}


def _file_of(module: ModuleType) -> Path | None:
    file = vars(module).get("__file__")
    return Path(file) if isinstance(file, str) else None


def _root(file: Path, name: str) -> Path:
    """Return the folder on `sys.path` in which the module of this file and name was found."""
    depth = name.count(".") + (file.stem == "__init__")
    return file.parents[min(depth, len(file.parents) - 1)]
