import tempfile
from pathlib import Path

from gabriel_kcv.tables.write import write_labels


def labels_bytes(frame, labels, name="labels.csv"):
    """What `write_labels` writes to a file of that name."""
    with tempfile.TemporaryDirectory() as folder:
        write_labels(frame, labels, path := Path(folder, name))
        return path.read_bytes()
