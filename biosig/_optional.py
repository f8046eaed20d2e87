"""Import what only an extra installs."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import `module`, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        remedy = f'In biosig\'s folder, run: pip install ".[{extra}]"'
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which is not installed. {remedy}"
        ) from error
