"""The names of files, as a shell would read them."""

import os
from pathlib import Path


def expanded(file: str | os.PathLike[str]) -> Path:
    """The path, with a leading ``~`` as the home folder."""
    # Path.expanduser would raise for a name such as ~old.csv, which is nobody's home.
    return Path(os.path.expanduser(file))
