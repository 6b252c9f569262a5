"""How the command finds the dashboard's script, and tells it what to open. Neither needs the library."""

from pathlib import Path

FILES_VARIABLE = "STEFA_OPEN"
DATA_DIR_VARIABLE = "STEFA_DATA_DIR"


def dashboard_folder() -> Path:
    """Where ``app.py`` is: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parent
    return package / "_dashboard" if (package / "_dashboard").is_dir() else package.parent
