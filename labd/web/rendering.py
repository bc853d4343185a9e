"""The process that renders one report. It answers with a line: why it could not, or nothing."""

from pathlib import Path
from queue import SimpleQueue

import msgspec

import labd
from labd.children import serve_parent
from labd.dataset import Dataset
from labd.errors import LabdError
from labd.report import write_bundle


def render(address: str, run_id: str, folder: Path) -> None:
    with labd.connect(address, patience_s=10) as client:
        run = client.run(run_id)
        info, readings = run.info(), run.readings(accepted_only=False)
    rejected = [reading for reading in readings if reading.status in ("rejected", "corrected")]
    write_bundle(folder, Dataset.from_readings(readings), info, rejected)


def main() -> None:
    lines: SimpleQueue[bytes] = SimpleQueue()
    parent = serve_parent(lines.put)
    address, run_id, folder = msgspec.json.decode(lines.get(), type=tuple[str, str, str])
    trouble = ""
    try:
        render(address, run_id, Path(folder))
    except LabdError as error:
        trouble = str(error)
    parent.write(msgspec.json.encode(trouble) + b"\n")
    parent.flush()


if __name__ == "__main__":
    main()
