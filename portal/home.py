"""Where an installation keeps its own files: the SQLite database, the queue, mail and the secret key."""

import os
import secrets
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
IN_CHECKOUT = not (PACKAGE / "templates").is_dir()
ASSETS = PACKAGE.parent if IN_CHECKOUT else PACKAGE
"""Holds `templates` and `static`, which a wheel carries inside the package."""


def home() -> Path:
    default = PACKAGE.parent / "var" if IN_CHECKOUT else Path.home() / ".headroom"
    folder = Path(os.environ.get("HEADROOM_HOME") or default).resolve()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return folder


def stored_secret(name: str) -> str:
    """Made on first use. Linking a finished draft lets processes that start together agree on one."""
    path = home() / name
    if not path.exists():
        draft = path.with_suffix(f".{os.getpid()}")
        draft.touch(mode=0o600)
        draft.write_text(secrets.token_urlsafe(50))
        try:
            os.link(draft, path)
        except FileExistsError:
            pass
        finally:
            draft.unlink()
    return path.read_text()
