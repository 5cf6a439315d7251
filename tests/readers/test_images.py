"""Images at any compression, byte order and depth, and what microscopes say of them."""

import json
import sys
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import vbpde
from vbpde.data.fields import fields_of, notes_of

MOVIE = np.random.default_rng(0).integers(1, 250, (6, 7, 9), dtype=np.uint8)  # (t, y, x)
COLOURS = ["red", "green", "blue"]


def movie(data, names=("u",)):
    return np.stack([data[name].transpose("t", "y", "x") for name in names], -1).squeeze()


def counts(seed, dtype, shape):
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return rng.normal(size=shape).astype(dtype)
    return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype)


@settings(max_examples=120)
@given(
    st.integers(0, 99),
    st.sampled_from(["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"]),
    st.sampled_from([None, "lzw", "zlib", "packbits", "zstd", "lzma"]),
    st.sampled_from("<>"),
    st.sampled_from(["minisblack", "miniswhite", "rgb"]),
    st.sampled_from([{}, {"tile": (16, 16)}, {"rowsperstrip": 2}, {"bigtiff": True}]),
    st.booleans(),
)
def test_tiffs(seed, dtype, compression, order, photometric, layout, predict):
    values = counts(seed, dtype, (6, 7, 9) + (3,) * (photometric == "rgb"))
    options = {"predictor": predict and compression in ("lzw", "zlib", "zstd"), **layout}
    with tempfile.TemporaryDirectory() as folder:
        tifffile.imwrite(
            path := Path(folder, "a.tif"), values, byteorder=order, photometric=photometric,
            compression=compression, metadata={} if seed % 2 else None, **options,
        )  # fmt: skip
        data = vbpde.load(path, crop={"x": (1, None)})
    assert (movie(data, COLOURS if values.ndim > 3 else ["u"]) == values[:, :, 1:]).all()


@pytest.mark.parametrize("samples", [1, 2, 3, 4])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_pngs_keep_their_depth(tmp_path, dtype, samples):
    values = counts(0, dtype, (4, 7, 9, samples))
    values[2] = 0  # a blank frame looks grey
    for index, frame in enumerate(values):
        (tmp_path / f"{index}.png").write_bytes(imagecodecs.png_encode(frame.squeeze()))
    names = COLOURS if samples > 2 else ["u"]
    assert (movie(vbpde.load(tmp_path), names) == values[..., : len(names)].squeeze()).all()


def test_a_cameras_twelve_bits_are_not_rescaled(tmp_path):
    values = counts(0, "u2", (4, 7, 9)) % 4096
    for index, frame in enumerate(values):
        (tmp_path / f"{index}.pgm").write_bytes(
            b"P5\n# a\n9 7\n4095\n" + frame.astype(">u2").tobytes()
        )
    assert (movie(vbpde.load(tmp_path)) == values).all()


def test_a_palette_gives_the_picture_unless_it_only_tints_it(tmp_path, rng):
    levels = rng.permutation(256).astype(np.uint16)
    palette = np.array([257 * levels] * 3)
    tifffile.imwrite(tmp_path / "a.tif", MOVIE, photometric="palette", colormap=palette)
    tifffile.imwrite(
        tmp_path / "b.tif", MOVIE, imagej=True, colormap=palette, metadata={"axes": "TYX"}
    )
    assert (movie(vbpde.load(tmp_path / "a.tif")) == levels[MOVIE]).all()
    assert (movie(vbpde.load(tmp_path / "b.tif")) == MOVIE).all()
    (tmp_path / "png").mkdir()
    for index, frame in enumerate(MOVIE):
        (picture := Image.fromarray(frame)).putpalette(np.repeat(levels, 3).tolist())
        picture.save(tmp_path / "png" / f"{index}.png")
    assert (movie(vbpde.load(tmp_path / "png")) == levels[MOVIE]).all()


def test_a_blank_frame_does_not_make_a_movie_grey(tmp_path):
    values = np.stack([MOVIE // 9, MOVIE, MOVIE // 7], -1)
    values[[0, 3]] = 0
    tifffile.imwrite(tmp_path / "a.tif", values)
    assert (movie(vbpde.load(tmp_path / "a.tif"), COLOURS) == values).all()


def test_samples_that_are_no_colours_are_all_kept(tmp_path):
    values = np.stack([MOVIE, MOVIE // 2], -1)
    tifffile.imwrite(tmp_path / "a.tif", values, photometric="minisblack", planarconfig="contig")
    assert (movie(vbpde.load(tmp_path / "a.tif"), ["channel1", "channel2"]) == values).all()


def imagej(tmp_path, values=MOVIE, resolution=(4, 4), **facts):
    facts = {"axes": "TYX"[-values.ndim :], "unit": "mm"} | facts
    tifffile.imwrite(tmp_path / "a.tif", values, imagej=True, resolution=resolution, metadata=facts)
    return tmp_path / "a.tif"


@pytest.mark.parametrize(
    ("dtype", "facts", "expected"),
    [
        ("u2", {"cf": 0, "c0": 20, "c1": 0.01}, 20 + 0.01 * MOVIE),
        ("u1", {"cf": 1, "c0": 1, "c1": 0, "c2": 2}, 1 + 2.0 * MOVIE * MOVIE),
        ("u1", {"cf": 4, "c0": 3, "c1": -0.01}, 3 * np.exp(-0.01 * MOVIE)),
        ("i2", {"cf": 0, "c0": -32768, "c1": 1}, MOVIE),
    ],
)
def test_imagejs_calibration_of_values(tmp_path, dtype, facts, expected):
    data = vbpde.load(imagej(tmp_path, MOVIE.astype(dtype), vunit="degC", **facts))
    assert movie(data) == pytest.approx(expected)
    assert json.loads(data.attrs["labels"])["u"]["unit"] == "degC"
    assert "raw counts" in notes_of(vbpde.load(imagej(tmp_path, cf=8, c0=1)))[0]


def test_imagejs_origin_and_escaped_unit(tmp_path):
    data = vbpde.load(imagej(tmp_path, xorigin=4, yorigin=5, inverty=True, unit="\\u03BCm"))
    assert list(data["x"][[0, -1]]) == [-1, 1] and list(data["y"][[0, -1]]) == [-0.25, 1.25]
    assert (movie(data) == MOVIE[:, ::-1]).all() and data["x"].units == "\u03bcm"


@pytest.mark.parametrize("axes", [(), "t,x"])
def test_a_kymograph(tmp_path, axes):
    data = vbpde.load(imagej(tmp_path, MOVIE[0], (4, 10), unit="micron", yunit="sec"), axes=axes)
    assert [(float(data[a][1]), data[a].units) for a in "tx"] == [(0.1, "sec"), (0.25, "micron")]
    assert (data["u"] == MOVIE[0]).all()
    assert vbpde.load(imagej(tmp_path, MOVIE[0]), axes="t,x")["t"][1] == 1  # no length is a time


def test_measured_times_count_for_more_than_the_interval(tmp_path):
    times = [0, 0.13, 0.26, 0.39, 0.78, 0.91]
    facts = {"axes": "TYX", "TimeIncrement": 0.1, "Plane": {"DeltaT": times}}
    tifffile.imwrite(tmp_path / "a.ome.tif", MOVIE, metadata=facts)
    data = vbpde.load(tmp_path / "a.ome.tif")
    assert list(data["t"]) == times and "TimeIncrement" in notes_of(data)[0]


def test_stage_positions_are_runs(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", np.stack([MOVIE, MOVIE // 2], 1), metadata={"axes": "TRYX"}
    )
    with tifffile.TiffWriter(tmp_path / "b.ome.tif") as file:
        for values in (MOVIE, MOVIE // 2):
            file.write(values, metadata={"axes": "TYX"})
    for path in tmp_path.iterdir():
        assert np.array_equal(list(map(movie, vbpde.load(path))), [MOVIE, MOVIE // 2])
        assert (movie(vbpde.load(path, run=2)) == MOVIE // 2).all()
        with pytest.raises(vbpde.DataError, match="from 1 to 2"):
            vbpde.load(path, run=3)


@pytest.mark.filterwarnings("error")
def test_one_image_in_a_set_of_files(tmp_path):
    planes = "".join(
        f'<TiffData FirstT="{n}" PlaneCount="1"><UUID FileName="t{n}.ome.tif">urn:uuid:{n}</UUID>'
        "</TiffData>"
        for n in range(6)
    )
    for n, frame in enumerate(MOVIE):
        xml = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{n}"><Image ID="Image:0"><Pixels DimensionOrder="XYCZT" Type="uint8" '
            f'SizeX="9" SizeY="7" SizeC="1" SizeZ="1" SizeT="6">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"t{n}.ome.tif", frame, description=xml, metadata=None)
    for given_as in (tmp_path, tmp_path / "t3.ome.tif", list(tmp_path.iterdir())):
        assert (movie(vbpde.load(given_as)) == MOVIE).all()
    (tmp_path / "t4.ome.tif").unlink()
    with pytest.raises(vbpde.DataError, match="missing"):
        vbpde.load(tmp_path)


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(tmp_path, version):
    root = pytest.importorskip("zarr").open_group(tmp_path, mode="w", zarr_format=version)
    values = np.stack([MOVIE, MOVIE // 2], 1)[:, :, None]
    root.create_array("0", data=values), root.create_array("1", data=values[..., ::2, ::2].copy())
    kinds = {"t": "time", "c": "channel"}
    changes = [
        {"type": "scale", "scale": [0.1, 1, 1, 0.5, 0.25]},
        {"type": "translation", "translation": [0, 0, 0, 0, 3]},
    ]
    description = {
        "axes": [{"name": name, "type": kinds.get(name, "space")} for name in "tczyx"],
        "datasets": [{"path": "0", "coordinateTransformations": changes}, {"path": "1"}],
    }
    attrs = {"multiscales": [description]}
    root.attrs.update({"ome": attrs} if version == 3 else attrs)
    data = vbpde.load(tmp_path)
    assert (movie(data, fields_of(data)) == np.stack([MOVIE, MOVIE // 2], -1)).all()
    assert [float(data[axis][1]) for axis in "txy"] == [0.1, 3.25, 0.5]


@pytest.mark.parametrize(
    "name",
    ["a-time%H-%M-%S", "img_%Y%m%d_%H%M%S", "%Y-%m-%dT%H-%M-%S.%f", "r%Y%m%d%H%M%S", "%Hh%Mm%Ss"],
)
def test_times_in_the_files_names(tmp_path, name):
    seconds = [0, 18, 34, 59, 94, 172]
    for frame, second in zip(MOVIE, seconds):
        stamp = (np.datetime64("2024-02-28T23:59:04") + second).item()
        Image.fromarray(frame).save(tmp_path / f"{stamp:{name}}.png")
    Image.fromarray(MOVIE[0]).save(tmp_path / "a-reference.png")
    data = vbpde.load(tmp_path)
    assert list(data["t"]) == seconds and (movie(data) == MOVIE).all()


def test_numbers_that_may_be_no_times_only_give_the_order(tmp_path):
    for index, frame in enumerate(MOVIE):
        Image.fromarray(frame).save(tmp_path / f"a{120057 + index}.png")
    assert list(vbpde.load(tmp_path)["t"]) == list(range(6))


def test_without_the_codecs_a_picture_is_refused(tmp_path, monkeypatch):
    Image.fromarray(MOVIE[0]).save(tmp_path / "a.png")
    monkeypatch.delitem(sys.modules, "vbpde.readers.images.pictures", raising=False)
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    with pytest.raises(vbpde.DataError, match="imagecodecs"):
        vbpde.load(tmp_path / "a.png", axes="t,x")
