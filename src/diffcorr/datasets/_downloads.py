"""Public files, downloaded once, checked by hash and kept in a cache folder."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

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
        downloader = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
        try:
            pooch.retrieve(self.url, self.sha256, self.name, folder, downloader=downloader)
        except ValueError as error:
            raise OSError(
                f"The download of {self.url} does not have the expected SHA-256 hash, "
                f"{self.sha256}, and was discarded. A proxy may have altered it. {self._advice}"
            ) from error
        except OSError as error:  # The errors of `requests` are among these.
            raise OSError(
                f"Could not download {self.url} ({type(error).__name__}). Check the connection, "
                f"and that the cache can be written. {self._advice}"
            ) from error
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
