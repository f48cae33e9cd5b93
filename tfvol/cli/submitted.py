"""The cluster's side of a submission: the program that the Ray job runs."""

import os
import sys
import tempfile

from tfvol.api.running import run
from tfvol.cluster import envelope
from tfvol.errors import InputError, TfvolError
from tfvol.interrupts import stopping_cleanly
from tfvol.jobs.job import Job, inputs_of, parts_of
from tfvol.storage import urls


def main() -> int:
    try:
        with tempfile.TemporaryDirectory(prefix="tfvol-code-") as folder, stopping_cleanly():
            job, overwrite = envelope.unseal(os.environ[envelope.VARIABLE], folder)
            _check_paths(job)
            summary = run(job, overwrite=overwrite)
    except TfvolError as error:
        print(f"error: {error}\n{envelope.result_line(error)}")
        return error.exit_code
    print(envelope.result_line(summary))
    return 0


def _check_paths(job: Job) -> None:
    stores = [section.store for part in parts_of(job) for section in part.sections.values()]
    sources = [each.source for part in parts_of(job) for each in inputs_of(part).values()]
    folders = [os.path.dirname(store) for store in stores if urls.is_local(store)]
    for path in [*(source for source in sources if source not in stores), *folders]:
        if urls.is_local(path) and not os.path.exists(path):
            raise InputError(
                f"{path} is a local path that the cluster cannot see. Use a URL such as s3://, or a folder "
                "that exists and that every node has mounted. `tfvol ingest` copies a survey to a URL."
            )


if __name__ == "__main__":
    sys.exit(main())
