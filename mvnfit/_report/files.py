"""Write files whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Mapping
from pathlib import Path


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write each file beside its place, and move them in only once all are complete."""
    drafts: dict[Path, Path] = {}
    try:
        for given, content in contents.items():
            path = given.expanduser()
            try:
                if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
                    path.write_bytes(content)
                    continue
                path = path.resolve()
                drafts[path] = path.with_name(f".mvnfit-{secrets.token_hex(8)}.tmp")
                drafts[path].write_bytes(content)
                if path.exists():
                    shutil.copymode(path, drafts[path])
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(given)) from error
        for path, draft in drafts.items():
            os.replace(draft, path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
