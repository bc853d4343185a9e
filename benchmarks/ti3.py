"""The least .ti3 that both labd and ArgyllCMS read."""

from pathlib import Path

import numpy as np

from labd.dataset import Dataset


def write_ti3(path: Path, data: Dataset) -> None:
    head = (
        'CTI3\nDEVICE_CLASS "DISPLAY"\nCOLOR_REP "RGB_XYZ"\nNUMBER_OF_FIELDS 7\nBEGIN_DATA_FORMAT\n'
        "SAMPLE_ID RGB_R RGB_G RGB_B XYZ_X XYZ_Y XYZ_Z\nEND_DATA_FORMAT\n"
        f"NUMBER_OF_SETS {len(data)}\nBEGIN_DATA"
    )
    rows = np.column_stack([np.arange(len(data)) + 1, 100 * data.rgb, data.XYZ])
    np.savetxt(path, rows, ["%d", *["%.6f"] * 6], header=head, footer="END_DATA", comments="")
