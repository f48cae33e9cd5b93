"""A Google bucket with a hierarchical namespace keeps its empty folders. The emulator does not."""

from contextlib import suppress
from posixpath import dirname

import pytest

import tfvol
from tfvol.storage.filesystems import filesystem_of
from tfvol.storage.locating import locate


@pytest.fixture
def hierarchical(google, monkeypatch):
    """Makes the client list every folder that it has ever written to."""
    files, _ = filesystem_of(google.root, google.options)
    folders, pipe_file, ls = set(), files.pipe_file, files.ls

    def noting(path, data):
        pipe_file(path, data)
        while path := dirname(path):
            folders.add(path)

    def with_folders(path, detail):
        found = {
            name: {"name": name, "type": "directory"} for name in folders.copy() if dirname(name) == path
        }
        with suppress(FileNotFoundError):
            found |= {each["name"].rstrip("/"): each for each in ls(path, detail=True)}
        return list(found.values() if detail else found)

    monkeypatch.setattr(files, "pipe_file", noting)
    monkeypatch.setattr(files, "ls", with_folders)
    return files


def test_empty_folders_are_nobodys_data(google, hierarchical, source):
    store = google.folder()
    options = {"workers": 0, "progress": False, "overwrite": True, "storage_options": google.options}
    tfvol.decompose(source, store, method="stft", frequencies=[20], outputs=["amplitude", "phase"], **options)
    for _ in range(2):
        assert tfvol.ingest(source, store, **options)["complete"]
    assert f"{store.removeprefix('gs://')}/phase" in hierarchical.ls(store.removeprefix("gs://"), False)

    locate(store, google.options).put("phase/c/0/notes.txt", b"mine")
    with pytest.raises(tfvol.TfvolError, match=r"did not write \(phase\)"):
        tfvol.ingest(source, store, **options)
