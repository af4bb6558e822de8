"""A place for the libraries' caches, where the user has no home folder to write in."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path


def provide_cache_folders() -> None:
    """ArviZ and PyTensor would crash on import. Where home is writable, this changes nothing."""
    home = Path(os.path.expanduser("~"))  # which, unlike `Path.home`, does not fail for a nameless user
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    if os.name == "nt" or (home.is_absolute() and _writable(home)):
        return
    spare = _private_folder()
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"):
        if not (os.environ.get(name) and _writable(Path(os.environ[name]))):
            os.environ[name] = str(spare)
    if "compiledir" not in flags:
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={spare / 'pytensor'},{flags}".rstrip(",")


def _writable(folder: Path) -> bool:
    """By trying, since the superuser's permissions say nothing of a read-only disk."""
    try:
        folder.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _private_folder() -> Path:
    """The same one from run to run, unless someone else could have put code in it."""
    usual = Path(tempfile.gettempdir()) / f"bgp-bayes-{os.getuid()}"
    with suppress(OSError):
        usual.mkdir(mode=0o700, exist_ok=True)
        if (found := usual.lstat()).st_uid == os.getuid() and not found.st_mode & 0o077:
            return usual
    return Path(tempfile.mkdtemp(prefix="bgp-bayes-"))
