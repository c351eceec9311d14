"""Download the monograph's data. `covlib fetch` runs this: the library itself never uses the network."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

import pooch

from covlib._inputs.errors import InputError
from covlib.data.files import FILES, DataFile, data_folder

_TIMEOUT_SECONDS = 30


def fetch(report: Callable[[str], object] = print, files: tuple[DataFile, ...] = FILES) -> None:
    """Download into the data folder those of ``files`` that it does not hold.

    A file takes its name only once it is whole and has passed its check. A file that is already there is
    never replaced, even if it differs from the pinned copy.

    Args:
        report: Called with one line of text for each file.
        files: What to download.

    Raises:
        InputError: After every file has been tried, if any of them failed.
    """
    failed = []
    for file in files:
        try:
            report(f"{file.name}: {_fetch_one(file)}")
        except InputError as error:
            report(f"{file.name}: {error}")
            failed.append(file)
    if failed:
        addresses = "".join(f"\n  {file.base_url}{file.name}" for file in failed)
        raise InputError(
            f"{len(failed)} of {len(files)} files were not downloaded. Run `covlib fetch` again, or save "
            f"them in {data_folder()} yourself. The packaged edition needs none of them.{addresses}"
        )


def _fetch_one(file: DataFile) -> str:
    """Bring one file into the data folder, and say what happened."""
    folder, target = data_folder(), file.path
    try:
        if not os.path.lexists(target):
            folder.mkdir(parents=True, exist_ok=True)
            # In the same folder, so that the last step is a rename and cannot leave half a file.
            with tempfile.TemporaryDirectory(dir=folder, prefix=".download-") as scratch:
                draft = Path(scratch) / file.name
                _download(file, draft)
                if not os.path.lexists(target):  # the user may have put theirs there meanwhile
                    draft.rename(target)
                    return "downloaded and checked"
        return "already there" if file.matches(target) else "already there and kept, but not the pinned copy"
    except OSError as error:
        raise InputError(
            f"cannot use {target} ({error.strerror}). Set COVLIB_DATA to a folder that you can write to."
        ) from error


def _download(file: DataFile, path: Path) -> None:
    # pooch.retrieve would replace a file that fails its check, and knows no git blob ids.
    download = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=1 << 16)
    with path.open("wb") as output:
        try:
            download(file.base_url + file.name, output, None)
        except OSError as error:  # the errors of requests are OSErrors
            raise InputError(f"the download failed ({_cause(error)}).") from error
    if not file.matches(path):
        raise InputError(f"refused, because what arrived does not have the {file.check} checksum expected.")


def _cause(error: OSError) -> str:
    """A few words in place of the nested messages of requests."""
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code} {response.reason}"
    # requests reports a silence in the middle of a file as a ConnectionError.
    if error.args and type(error.args[0]).__name__ == "ReadTimeoutError":
        return f"it stalled: the server sent nothing for {_TIMEOUT_SECONDS:g} s"
    words = {
        "ConnectionError": "no connection to the server",
        "ConnectTimeout": "no connection to the server",
        "ReadTimeout": "the server did not answer in time",
        "ChunkedEncodingError": "the connection was cut",
    }
    return words.get(type(error).__name__, str(error))
