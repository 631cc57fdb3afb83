"""Keeps a command's compiled kernels in the user's cache folder, by JAX's own cache."""

import os
import warnings

import platformdirs

_MOST_BYTES = 500 * 10**6
"""Past this, JAX removes the kernels that have gone unused for longest."""


def keep_kernels() -> None:
    """Before JAX is imported. The user's own settings for JAX come first."""
    settings = {
        "JAX_COMPILATION_CACHE_DIR": str(platformdirs.user_cache_path("mcval") / "kernels"),
        "JAX_COMPILATION_CACHE_MAX_SIZE": str(_MOST_BYTES),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0.05",
    }
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        os.environ.update(settings | {key: os.environ[key] for key in settings.keys() & os.environ})
    # An entry that is damaged, or cannot be written, is only compiled again.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
