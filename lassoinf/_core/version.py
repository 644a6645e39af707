"""The version, which is looked up only when it is asked for."""

from importlib import metadata


def installed() -> str:
    try:
        return metadata.version("lasso-influence")
    except metadata.PackageNotFoundError:  # a checkout that was never installed
        return "0+unknown"
