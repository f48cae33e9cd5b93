"""What can be made from a survey, and the registry in which each operation is found by its name.

Start at `operation`, which is the interface, and `ingest`, the simplest one. `step` runs any of them in
memory, and the engine runs any of them as a job. An entry here gives an operation its section and its steps
in a job file, its command, and its function in `tfvol`.
"""

from pkgutil import resolve_name
from typing import Any

OPERATIONS = {
    "ingest": "tfvol.operations.ingest:IngestSection",
    "decompose": "tfvol.operations.decompose.section:DecomposeSection",
    "compensate": "tfvol.operations.compensate.section:CompensateSection",
    "apply": "tfvol.operations.apply.section:ApplySection",
}


def section_model(name: str) -> Any:
    """The class of an operation's settings. It is imported only now, so that `import tfvol` is quick."""
    return resolve_name(OPERATIONS[name])
