import numpy as np
import pytest
from PIL import Image, ImageCms

from labd import InputError, images
from labd.images import read_image, write_image

NOISE = np.random.default_rng(0).random((5, 7, 4))


@pytest.mark.parametrize(("name", "bits"), [("a.png", 8), ("a.png", 16), ("a.tif", 8)])
def test_every_code_survives(tmp_path, name, bits):
    write_image(tmp_path / name, NOISE[..., :3], NOISE[..., 3], bits)
    picture = read_image(tmp_path / name)
    assert np.abs(np.dstack([picture.rgb, picture.alpha]) - NOISE).max() <= 0.5 / (2**bits - 1)


def test_palette_grey_and_rotation(tmp_path):
    path, exif = tmp_path / "a.png", Image.Exif()
    exif[0x0112] = 6  # to be turned clockwise
    Image.fromarray(np.array([[1, 60000]], np.uint16)).save(path, exif=exif)
    assert read_image(path).codes.tolist() == [[[1] * 3], [[60000] * 3]]
    indexed = Image.frombytes("P", (2, 1), b"\0\1")
    indexed.putpalette([9, 8, 7, 1, 2, 3])
    indexed.save(path, transparency=1)
    assert read_image(path).codes.tolist() == [[[9, 8, 7], [1, 2, 3]]]
    assert read_image(path).alpha.tolist() == [[1, 0]]


def test_an_embedded_profile_is_applied(tmp_path):
    sRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = sRGB.replace(b"rXYZ", b"????").replace(b"bXYZ", b"rXYZ").replace(b"????", b"bXYZ")
    for profile, expected in ((sRGB, [200, 90, 30]), (swapped, [30, 90, 200])):
        Image.new("RGB", (1, 1), (200, 90, 30)).save(tmp_path / "a.png", icc_profile=profile)
        assert read_image(tmp_path / "a.png").codes[0, 0] == pytest.approx(expected, abs=1)


def test_refusals_lose_nothing(tmp_path, monkeypatch):
    path = tmp_path / "a.png"
    write_image(path, NOISE[..., :3])
    whole = path.read_bytes()
    for wrong in (NOISE, NOISE[..., :3] * 255, NOISE[..., :3] * np.nan, "red"):
        with pytest.raises(InputError):
            write_image(path, wrong)
    assert path.read_bytes() == whole
    (tmp_path / "cut.png").write_bytes(whole[:70])
    with pytest.raises(InputError, match="damaged"):
        read_image(tmp_path / "cut.png")
    monkeypatch.setattr(images, "MAX_PIXELS", 34)
    with pytest.raises(InputError, match="scale it down"):
        read_image(path)
