import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import support
from labd.color.spectra import spectra_to_XYZ
from labd.errors import InputError
from labd.formats import read_dataset

TI3 = """CTI3
DEVICE_CLASS "DISPLAY"
LUMINANCE_XYZ_CDM2 "190 200 218"
BEGIN_ARGYLL_COLPROF_ARGS
NORMALIZED_TO_Y_100 "NO" -M "24" panel"
END_ARGYLL_COLPROF_ARGS
BEGIN_DATA_FORMAT
SAMPLE_ID SAMPLE_LOC RGB_R RGB_G RGB_B
XYZ_X XYZ_Y XYZ_Z
END_DATA_FORMAT
NUMBER_OF_SETS 2
BEGIN_DATA
1 "row #1" 100 100 100 95 100 109  # white
2 "" 50 0 0 9 4.5 0.5
END_DATA
"""
CAL = "CAL\nBEGIN_DATA_FORMAT\nRGB_I RGB_R\nEND_DATA_FORMAT\nBEGIN_DATA\n0 0\nEND_DATA\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("cgats") / "misnamed.csv"

    def read(text):
        path.write_bytes(text.encode())
        return read_dataset(path)

    return read


@pytest.mark.parametrize("text", [TI3, TI3 + CAL, TI3.replace("\n", "\r\n"), "# mine\n" + TI3])
def test_absolute_units_are_restored(read, text):
    data = read(text)
    assert data.rgb.tolist() == [[1, 1, 1], [0.5, 0, 0]]
    assert data.XYZ.tolist() == [[190, 200, 218], [18, 9, 1]]


def test_absolute_values_are_not_scaled_again(read):
    assert read(TI3.replace("CTI3", 'CTI3\nNORMALIZED_TO_Y_100 "NO"')).XYZ[0, 1] == 100


def test_an_unknown_white_is_said_to_be(read):
    assert "relative" in read(TI3.replace("LUMINANCE_XYZ_CDM2", "OTHER")).notes[1]


def test_spectra_are_in_milliwatts_on_the_keywords_grid(read):
    grid = np.linspace(380, 780, 121)
    data = read(
        'CTI3\nNORMALIZED_TO_Y_100 "NO"\nSPECTRAL_START_NM "380"\nSPECTRAL_END_NM "780"\n'
        f"BEGIN_DATA_FORMAT\nRGB_R RGB_G RGB_B {' '.join(f'SPEC_{nm:.0f}' for nm in grid)}\n"
        f"END_DATA_FORMAT\nBEGIN_DATA\n100 100 100{' 1' * 121}\nEND_DATA\n"
    )
    # What ArgyllCMS gives for this flat spectrum.
    assert data.XYZ[0, 1] == pytest.approx(72.98, rel=1e-3)
    assert data.wavelengths == pytest.approx(grid)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("SETS 2", "SETS 3", "has 2 rows"),
        ("4.5 0.5", "4.5", "line 14: .* 8 fields but this row has 7"),
        ("4.5", "four", "line 14: 'four' in column XYZ_Y"),
        ('"" 50', '"" 255', "line 14: .* outside 0..100"),
        ('"DISPLAY"', '"OUTPUT"', "a display's measurements"),
        ("CTI3", "CTI1", "yet to be measured"),
        ("190 200 218", "200", "LUMINANCE_XYZ_CDM2 must be 3"),
        ("XYZ_X XYZ_Y XYZ_Z", "LAB_L LAB_A LAB_B", "needs the columns XYZ_X"),
    ],
)
def test_what_is_wrong_is_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(TI3.replace(old, new))


def test_a_file_cut_anywhere_is_refused(read):
    for length in range(len(TI3) - 1):
        with pytest.raises(InputError):
            read(TI3[:length])


@given(st.integers(0, len(TI3)), st.integers(0, 12), st.text(st.characters(codec="utf-8")))
def test_any_damage_gives_readings_or_an_input_error(read, start, length, patch):
    try:
        data = read(TI3[:start] + patch + TI3[start + length :])
    except InputError as error:
        assert "misnamed.csv" in str(error)
    else:
        assert np.isfinite(data.XYZ).all()


def test_real_files_are_read_with_spectra_that_match_their_XYZ():
    for path in support.shared("data/ti3").glob("*.ti3"):
        data = read_dataset(path)
        assert (data.spectra is not None) == ("spectral" in path.name)
        if data.spectra is not None:
            white = data.XYZ[:, 1].argmax()
            XYZ = spectra_to_XYZ(data.wavelengths, data.spectra[white])
            assert pytest.approx(data.XYZ[white], rel=0.01) == XYZ
