"""Digests of the code behind a module or a command: its own files, and those that it imports or starts."""

import ast
import hashlib
import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

_CODE_SUFFIXES = {".py", ".so", ".dylib", ".class", ".jar"}
_NEVER_TIMED = {"cli", "experiments", "formats", "generators", "harness", "report"}
_INSTALLED = tuple(
    Path(folder) for folder in (sysconfig.get_path("purelib"), site.getusersitepackages(), *site.getsitepackages())
)


def digest(*parts: str | bytes) -> str:
    whole = hashlib.sha256()
    for part in parts:
        whole.update(part.encode(errors="backslashreplace") if isinstance(part, str) else part)
    return whole.hexdigest()[:20]


def is_library(module: str) -> bool:
    """Whether the module is Python's, ours or an installed package's, rather than a user's work in progress."""
    top = module.partition(".")[0]
    return top == "wsp" or top in sys.stdlib_module_names or any(map(_is_installed, _places(top)))


def module_digest(module: str, whole: bool = False) -> str:
    """An installed package is known by its version, unless its `whole` text is asked for."""
    top = module.partition(".")[0]
    return _closure([top], None, top if whole else "")


def command_digest(words: Sequence[str], folder: str) -> str:
    """The files that a command names, and the programs that a shell script among them starts."""
    named = [
        os.path.join(folder, piece) for word in words for piece in (word, *re.split("[=:]", word)) if piece.strip("/")
    ]
    named += [
        os.path.dirname(path) for path in named if path.endswith("*") or os.path.isfile(f"{path}.class")
    ]  # Java's
    paths = [Path(path) for path in named if os.path.isfile(path) or os.path.isdir(path)]
    scripts = [(folder, " ".join(words)), *((str(path.parent), _script(path)) for path in paths)]
    for home, text in scripts:
        for word in re.findall(r"[\w./+-]+", text):
            places = (os.path.join(folder, word), os.path.join(home, word.lstrip("/")))
            paths += [Path(place) for place in places if _is_program(place)]
    return digest(*map(_path_digest, dict.fromkeys(paths)))


def _script(path: Path) -> str:
    with suppress(OSError), open(path, "rb") as stream:
        start = stream.read(1 << 16)
        return start.decode(errors="replace") if start.startswith(b"#!") or path.suffix == ".sh" else ""
    return ""


def _is_program(path: str) -> bool:
    return os.path.isfile(path) and (os.access(path, os.X_OK) or Path(path).suffix in _CODE_SUFFIXES)


def _path_digest(path: Path) -> str:
    """A file, with what it imports if it is a Python script, or the code in a folder."""
    imported = _imports(_read(path)) if path.suffix == ".py" else ()
    return digest(*map(_file_digest, _code_files(path)), _closure(imported, path.resolve().parent, ""))


def _closure(names: Iterable[str], beside: Path | None, read_whole: str) -> str:
    found: dict[str, str] = {}
    waiting = list(names)
    while waiting:
        name = waiting.pop()
        if name in found or name in sys.stdlib_module_names:
            continue
        places = _places(name, beside)
        if name == "wsp":
            found[name] = _own_digest()
        elif name != read_whole and any(map(_is_installed, places)):
            found[name] = _version(name)
        else:
            files = [file for place in places for file in _code_files(place)]
            found[name] = digest(*map(_file_digest, files))
            waiting += [each for file in files if file.suffix == ".py" for each in _imports(_read(file))]
    return digest(repr(sorted(found.items())))


def _places(name: str, beside: Path | None = None) -> list[Path]:
    """The file or folders of a top-level module, found without importing it."""
    with suppress(ImportError, ValueError):
        spec = (beside and PathFinder.find_spec(name, [str(beside)])) or (name != "__main__" and find_spec(name))
        if spec:
            return list(map(Path, spec.submodule_search_locations or filter(None, [spec.origin])))
    return []


def _is_installed(place: Path) -> bool:
    return any(map(place.is_relative_to, _INSTALLED))


def _code_files(place: Path) -> list[Path]:
    return sorted(_code_under(place)) if place.is_dir() else [place]


def _code_under(folder: Path) -> Iterator[Path]:
    with suppress(OSError):
        for path in folder.iterdir():
            if path.suffix in _CODE_SUFFIXES:
                yield path
            elif path.is_dir() and not path.is_symlink() and not path.name.startswith("."):
                yield from () if (path / "pyvenv.cfg").exists() else _code_under(path)


def _read(file: Path) -> bytes:
    with suppress(OSError):
        return file.read_bytes()
    return b""


def _file_digest(file: Path) -> str:
    with suppress(OSError), open(file, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""


@lru_cache(maxsize=1024)
def _imports(source: bytes) -> frozenset[str]:
    """Top-level names, also of imports inside functions. A relative import stays within its package."""
    names: set[str] = set()
    with suppress(SyntaxError, ValueError, RecursionError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module)
    return frozenset(name.partition(".")[0] for name in names)


@cache
def _own_digest() -> str:
    root = Path(__file__).parent.parent
    files = (file for file in _code_files(root) if file.relative_to(root).parts[0] not in _NEVER_TIMED)
    return digest(*map(_file_digest, files))


def _version(name: str) -> str:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(name)
    return " ".join(metadata.version(each) for each in sorted(_distributions().get(name, ())))


@cache
def _distributions() -> dict[str, list[str]]:
    return dict(metadata.packages_distributions())
