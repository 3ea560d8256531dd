"""Files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from branchfate.errors import ModelError

_OPEN_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


def require_writable(path: Path) -> None:
    """Refuse a destination that cannot work, before any long computation."""
    if path.is_dir():
        raise ModelError(f"cannot write {path}: it is a folder; name a file")
    if not path.parent.is_dir():
        raise ModelError(f"cannot write {path}: the folder {path.parent} does not exist; create it first")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ModelError(f"cannot write {path}: permission denied; choose another place")


@contextmanager
def replacing(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """A stream whose content replaces `path` once the block has ended without an error."""
    mode = "b" if binary else "t"
    text: dict[str, Any] = (
        {} if binary else {"encoding": "utf-8", "errors": "backslashreplace", "newline": ""}
    )
    if (path.exists() and not path.is_file()) or str(path).startswith(_OPEN_STREAMS):
        # A pipe or a device is written to and not replaced. So is /dev/stdout, even if it leads to a file.
        with open(path, f"a{mode}", **text) as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".branchfate-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, f"x{mode}", **text) as stream:
            if target.exists():
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise ModelError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)
