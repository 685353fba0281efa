"""Where downloads and local caches go unless a setting says otherwise."""

from pathlib import Path

from platformdirs import user_cache_path


def cache_dir() -> Path:
    return user_cache_path("assort-stream")
