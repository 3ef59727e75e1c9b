from functools import cache
from importlib import metadata


@cache
def version() -> str:
    try:
        return metadata.version("wheelbench")
    except metadata.PackageNotFoundError:
        return "uninstalled"
