"""The cluster's side of a submission: the program that the Ray job runs."""

import os
import sys

from tfvol.api.running import run
from tfvol.cluster import envelope
from tfvol.errors import InputError, TfvolError
from tfvol.interrupts import stopping_cleanly
from tfvol.jobs.job import Job
from tfvol.storage import urls


def main() -> int:
    try:
        job, overwrite = envelope.unseal(os.environ[envelope.VARIABLE])
        _check_paths(job)
        with stopping_cleanly():
            summary = run(job, overwrite=overwrite)
    except TfvolError as error:
        print(f"error: {error}\n{envelope.result_line(error)}")
        return error.exit_code
    print(envelope.result_line(summary))
    return 0


def _check_paths(job: Job) -> None:
    folders = [
        os.path.dirname(section.store) for section in job.sections.values() if urls.is_local(section.store)
    ]
    for path in [job.source, *folders]:
        if urls.is_local(path) and not os.path.exists(path):
            raise InputError(
                f"{path} is a local path that the cluster cannot see. Use a URL such as s3://, or a folder "
                "that exists and that every node has mounted. `tfvol ingest` copies a survey to a URL."
            )


if __name__ == "__main__":
    sys.exit(main())
