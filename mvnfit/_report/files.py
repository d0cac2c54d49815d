"""Write files whole or not at all, and destroy nothing that the path does not name."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def _blaming(given: Path) -> Iterator[None]:
    """An error names the user's path, not a draft's."""
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(given)) from error


def _descriptor(path: Path) -> int | None:
    """The open stream that the path stands for, as /dev/stdout and /dev/fd/3 do."""
    link = path.absolute()
    for _ in range(40):  # the kernel's limit on a chain of links
        if link.name.isdecimal() and link.parent.resolve() == Path("/dev/fd").resolve():
            return int(link.name)
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    for descriptor in (1, 2):
        with suppress(OSError):
            if path.is_file() and os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".mvnfit-{secrets.token_hex(8)}.tmp")


def require_writable(given: Path) -> None:
    """Raise the OSError that writing would, and change nothing."""
    path = given.expanduser()
    with _blaming(given):
        if (descriptor := _descriptor(path)) is not None:
            os.write(descriptor, b"")
            return
        try:
            mode = path.stat().st_mode
        except FileNotFoundError:
            draft = _draft_beside(path.resolve())
            draft.touch()
            draft.unlink()
            return
        if path.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        # The superuser may write anything, but the file was marked read-only for a reason.
        if not (mode & 0o222 and os.access(path, os.W_OK)):
            raise OSError(errno.EACCES, "The file is read-only")


def _can_be_replaced(path: Path) -> bool:
    """Whether a new file under this name would be the same file to everyone who uses it."""
    if not path.exists():
        return True
    if not path.is_file() or not os.access(path.resolve().parent, os.W_OK):
        return False
    status = path.stat()
    return status.st_nlink == 1 and (os.name != "posix" or status.st_uid == os.geteuid())


def _make_alike(draft: Path, path: Path) -> bool:
    """Create the draft with the file's group and access rights. False if it cannot have them."""
    draft.touch(0o600)
    try:
        if draft.stat().st_gid != path.stat().st_gid:
            os.chown(draft, -1, path.stat().st_gid)
        shutil.copystat(path, draft)  # with the extended attributes, which hold access lists
    except OSError:
        draft.unlink()
        return False
    return True


def _write_through(path: Path, content: bytes) -> None:
    descriptor = _descriptor(path)
    if descriptor is None:
        path.write_bytes(content)
        return
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    # Opening the path anew would empty a log that the shell opened for appending.
    with open(descriptor, "wb", closefd=False) as output:
        output.write(content)


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write each file beside its place, and move them in only once all are complete.

    Streams, devices and shared files cannot be swapped, so they are written in place after that.
    """
    for given in contents:
        require_writable(given)
    drafts: dict[Path, Path] = {}
    try:
        for given, content in contents.items():
            path = given.expanduser()
            if _descriptor(path) is None and _can_be_replaced(path):
                with _blaming(given):
                    drafts[given] = _draft_beside(path.resolve())
                    if path.exists() and not _make_alike(drafts[given], path):
                        del drafts[given]
                    else:
                        drafts[given].write_bytes(content)
        for given in sorted(contents, key=lambda given: given in drafts):
            with _blaming(given):
                if given in drafts:
                    os.replace(drafts[given], given.expanduser().resolve())
                else:
                    _write_through(given.expanduser(), contents[given])
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
