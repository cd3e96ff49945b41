"""Images and stacks, as cameras, microscopes and image analysis save them."""

import numpy as np
import pytest
import tifffile
from dolfinx import fem
from PIL import Image

import cahnhilliard_fx as ch
from cahnhilliard_fx.initial.profiles import Scope
from cahnhilliard_fx.initial.raster import Raster
from cahnhilliard_fx.meshes.graphs.numbering import Numbering
from cahnhilliard_fx.physics.units import Wells

pytestmark = pytest.mark.filterwarnings("error:initial.file")

PICTURE = np.array([[0, 1, 2], [3, 4, 5]]) / 5
STACK = np.array([PICTURE * height for height in (0, 0.25, 0.5, 0.75, 1)], np.float32)


def seen(path, shape=PICTURE.shape):
    """phi at the pixels, with the largest y first."""
    mesh = ch.grid([n - 1 for n in shape[::-1]])
    numbering = Numbering(fem.functionspace(mesh, ("Lagrange", 1)))
    phi = Raster(path).values(numbering, Scope(Wells(0.0, 1.0), {}))
    return numbering.to_slab(phi).reshape(shape)[..., ::-1, :]


def scaled(black, white, kind):
    values = black + (white - black) * PICTURE
    return (values if kind == "f4" else values.round()).astype(kind)


@pytest.mark.parametrize(
    ("pixels", "options"),
    [
        (scaled(0, 255, "u1"), {"compression": "lzw"}),
        (scaled(0, 65535, "u2"), {"byteorder": ">", "bigtiff": True}),
        (scaled(0, 1, "f4"), {"compression": "zlib", "predictor": True}),
        (scaled(255, 0, "u1"), {"photometric": "miniswhite"}),
        (scaled(65535, 0, "u2"), {"photometric": "miniswhite"}),
        (scaled(1, 0, "f4"), {"photometric": "miniswhite"}),
        (scaled(0, 4095, "u2"), {"bitspersample": 12}),
        (scaled(0, 4095, "u2"), {"extratags": [(281, "H", 1, 4095)]}),
        (scaled(0, 1, "f4"), {"extratags": [(340, "f", 1, -1), (341, "f", 1, 2)]}),
        (scaled(0, 65535, "u2")[..., None].repeat(3, axis=2), {"photometric": "rgb"}),
        (scaled(255, 0, "u1"), {"colormap": np.tile(np.arange(65535, -1, -257, "u2"), (3, 1))}),
        (np.rot90(scaled(0, 255, "u1")), {"extratags": [(274, "H", 1, 6)]}),
    ],
)
def test_a_tiff_that_states_its_scale(tmp_path, pixels, options):
    tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
    np.testing.assert_allclose(seen(tmp_path / "a.tif"), PICTURE, atol=1e-7)


@pytest.mark.parametrize(
    ("black", "white", "kind"),
    [(0, 4095, "u2"), (0, 255, "i4"), (-32768, 32767, "i2"), (-1000, 3000, "i2"), (0, 65535, "u4")],
)
def test_an_assumed_scale_is_announced(tmp_path, black, white, kind):
    tifffile.imwrite(tmp_path / "a.tif", scaled(black, white, kind))
    with pytest.warns(UserWarning, match=f"{black} is assumed .* lower well, and {white} the"):
        np.testing.assert_allclose(seen(tmp_path / "a.tif"), PICTURE, atol=1e-7)


def test_a_stated_range_that_is_no_bit_depth_is_announced(tmp_path):
    tags = [(340, "h", 1, -75), (341, "h", 1, 175)]
    tifffile.imwrite(tmp_path / "a.tif", scaled(-50, 150, "i2"), extratags=tags)
    with pytest.warns(UserWarning, match="-75 is assumed .* 175 the upper"):
        np.testing.assert_allclose(seen(tmp_path / "a.tif"), 0.1 + 0.8 * PICTURE)


@pytest.mark.parametrize(("name", "kind"), [("a.tif", "i4"), ("a.tif", "u1"), ("a.png", "u1")])
def test_a_mask_of_zeros_and_ones(tmp_path, name, kind):
    Image.fromarray((PICTURE > 0.3).astype(kind)).save(tmp_path / name)
    with pytest.warns(UserWarning, match="and 1 the upper"):
        np.testing.assert_array_equal(seen(tmp_path / name), PICTURE > 0.3)


@pytest.mark.parametrize("writer", ["whole", "imagej", "page by page", "pillow"])
def test_a_stack_is_a_field_in_3d_with_its_first_page_lowest(tmp_path, writer):
    path = tmp_path / "a.tif"
    if writer == "pillow":
        first, *rest = map(Image.fromarray, STACK)
        first.save(path, save_all=True, append_images=rest)
    else:
        for part in STACK if writer == "page by page" else [STACK]:
            options = {"imagej": True} if writer == "imagej" else {"append": True}
            tifffile.imwrite(path, part, photometric="minisblack", **options)
    np.testing.assert_allclose(seen(path, STACK.shape), STACK)
    with pytest.raises(ch.InputError, match="stack of images is 3D"):
        seen(path)


def test_tiffs_that_are_not_one_grey_field(tmp_path):
    tifffile.imwrite(tmp_path / "red.tif", np.full((2, 2, 3), [255, 0, 0], "u1"))
    tifffile.imwrite(tmp_path / "channels.tif", np.zeros((5, 2, 6, 6), "u1"), imagej=True)
    for size in (5, 6):
        tifffile.imwrite(tmp_path / "uneven.tif", np.zeros((size, size), "u1"), append=True)
    first, *rest = map(Image.fromarray, STACK)
    first.save(tmp_path / "cut.tif", save_all=True, append_images=rest)
    whole = (tmp_path / "cut.tif").read_bytes()
    (tmp_path / "cut.tif").write_bytes(whole[: len(whole) * 3 // 5])
    faults = {"red": "colour", "channels": "one channel", "uneven": "sizes", "cut": "readable"}
    for name, words in faults.items():
        with pytest.raises(ch.InputError, match=words):
            seen(tmp_path / f"{name}.tif", STACK.shape)


@pytest.mark.parametrize("writer", ["minisblack", "miniswhite", "raw", "group4"])
def test_a_tiff_of_one_bit_is_a_mask(tmp_path, writer):
    mask = PICTURE > 0.3
    if writer.startswith("minis"):
        tifffile.imwrite(tmp_path / "a.tif", mask ^ (writer == "miniswhite"), photometric=writer)
    else:
        Image.fromarray(mask).save(tmp_path / "a.tif", compression=writer)
    np.testing.assert_array_equal(seen(tmp_path / "a.tif"), mask)


@pytest.mark.parametrize(
    ("kind", "axes", "pages", "words"),
    [
        ("imagej", "CYX", 3, "3 channels"),
        ("ome", "CYX", 5, "5 channels"),
        ("imagej", "TYX", 5, "5 times"),
    ],
)
def test_channels_and_times_are_not_planes_in_z(tmp_path, kind, axes, pages, words):
    options = {kind: True, "photometric": "minisblack"}
    tifffile.imwrite(tmp_path / "a.tif", STACK[:pages], metadata={"axes": axes}, **options)
    with pytest.raises(ch.InputError, match=words):
        seen(tmp_path / "a.tif", STACK[:pages].shape)
    tifffile.imwrite(tmp_path / "a.tif", STACK[:pages], metadata={"axes": "ZYX"}, **options)
    np.testing.assert_allclose(seen(tmp_path / "a.tif", STACK[:pages].shape), STACK[:pages])
