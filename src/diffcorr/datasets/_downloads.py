"""Public files, downloaded once, checked by hash and kept in a cache folder."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pooch

from .._messages import logger

_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class RemoteFile:
    """A file that never changes."""

    url: str
    sha256: str

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]

    def fetch(self) -> Path:
        """Its path in the cache; it is downloaded if it is missing or damaged there."""
        folder = cache_folder()
        path = folder / self.name
        if path.is_file() and pooch.file_hash(path) == self.sha256:
            return path
        logger.info("Downloading %s into %s.", self.name, folder)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            scratch = TemporaryDirectory(dir=folder)
        except OSError as error:
            raise OSError(
                f"The cache folder {folder} cannot be written ({error.strerror}). Set the "
                "environment variable DIFFCORR_CACHE to another folder."
            ) from error
        with scratch:
            self._download(Path(scratch.name) / self.name).replace(path)
        return path

    def _download(self, path: Path) -> Path:
        try:
            pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(self.url, str(path), None)
        except (OSError, ValueError) as error:  # `requests` raises both.
            raise OSError(
                f"Could not download {self.url} ({type(error).__name__}: {error}). Check the "
                f"connection and any proxy settings. {self._advice}"
            ) from error
        if pooch.file_hash(path) != self.sha256:
            raise OSError(
                f"The download of {self.url} does not have the expected SHA-256 hash, "
                f"{self.sha256}, and was discarded. A proxy may have altered it. {self._advice}"
            )
        return path

    @property
    def _advice(self) -> str:
        return (
            f"To work offline, put the file in {cache_folder()}, or set the environment variable "
            "DIFFCORR_CACHE to a folder that holds it."
        )


def cache_folder() -> Path:
    """``DIFFCORR_CACHE`` if it is set, else the user's cache folder."""
    return Path(os.environ.get("DIFFCORR_CACHE") or pooch.os_cache("diffcorr")).expanduser()
