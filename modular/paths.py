"""How a project's files are named to the user."""

import os


def shown_path(root: str, file: str) -> str:
    """A file that is named from the project's root, as it is reached from the current directory."""
    if file.startswith("<"):
        return file
    path = os.path.normpath(os.path.join(root, file))
    relative = os.path.relpath(path)
    return path if relative.startswith(f"..{os.sep}..") else relative
