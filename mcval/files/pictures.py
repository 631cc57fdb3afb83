"""PNG and TIFF files. A pixel's value is the number that is stored, whatever it shows as."""

import io
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mcval.base.errors import InputError
from mcval.files.stored import Stored, check_size, chosen

_AXES = "with x as the column and y as the row, from the top"
_LOSSLESS = re.compile("NONE|LZW|(ADOBE_)?DEFLATE|PACKBITS|CCITT.*|LZMA|ZSTD.*|PNG")
"""Any other codec may alter single pixels, and its file need not say so."""
_GREY, _PALETTE = 0, 3  # Types of colour in a PNG.


def png(data: bytes, path: Path, sheet: str | None) -> Stored:
    from PIL import PngImagePlugin

    PngImagePlugin.PngImageFile(io.BytesIO(data)).verify()  # Reading skips the pixels' checksums.
    # `Image.open` has a limit of its own, which is a global setting of the caller's.
    with PngImagePlugin.PngImageFile(io.BytesIO(data)) as image:
        depth, kind = data[24:26]
        pages = [str(page + 1) for page in range(getattr(image, "n_frames", 1))]
        image.seek(int(page := chosen(pages, sheet, path, "pages")) - 1)
        check_size(image.size, path)
        notes, top = [*[f"from page {page}"] * (len(pages) > 1), _AXES], 2**depth - 1
        if kind == _GREY:  # Pillow stretches 2 and 4 bits to 8.
            pixels = np.asarray(image) // (255 // top) if depth in (2, 4) else np.asarray(image)
            return Stored(np.ma.asarray(pixels), notes, True, False, _shades(top), top)
        if depth > 8:
            raise InputError(
                f"{path} has 16 bits for each of several channels, which cannot be read "
                "unchanged; save it in grey, with one channel"
            )
        channels = np.asarray(image.convert("RGBA"))
        if kind != _PALETTE or image.mode != "P":
            return _from_channels(channels, notes)
        indices = np.ma.masked_array(np.asarray(image), channels[..., 3] == 0)
        return _indexed(indices, np.reshape(image.getpalette() or [], (-1, 3)), notes, top)


def tiff(data: bytes, path: Path, sheet: str | None, whole_stack: bool = False) -> Stored:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        _require_whole(file, path)
        # A stack may have a directory for its first page alone, so its series gives the shape.
        series, first = file.series[0], file.pages[0].aspage()
        count = max(series.size // first.size, len(file.pages))
        pages, stacked = [str(page + 1) for page in range(count)], count > len(file.pages)
        whole = whole_stack and not sheet and series.size == count * first.size > first.size
        index = 0 if whole else int(chosen(pages, sheet, path, "pages")) - 1
        page = first if stacked else file.pages[index].aspage()
        check_size(
            (
                count if whole or stacked else 1,
                page.imagedepth,
                page.imagelength,
                page.imagewidth,
                -(-page.samplesperpixel // 4),
            ),
            path,
        )
        if not _LOSSLESS.fullmatch(codec := getattr(page.compression, "name", "unknown")):
            raise InputError(
                f"{path} is compressed as {codec}, which alters single pixels or may; save it "
                "without loss, as LZW"
            )
        layers: Any = (
            series.asarray().reshape(count, *page.shape) if whole or stacked else [page.asarray()]
        )
        shown_as, layers = (
            getattr(page.photometric, "name", "unknown"),
            layers[index : index + 1] if stacked and not whole else layers,
        )
        palette, top = page.colormap, 2**page.bitspersample - 1
        if "S" in page.axes:
            layers = np.moveaxis(layers, 1 + page.axes.index("S"), -1)
        layers = [_upright(each, int(page.tags.valueof("Orientation", 1))) for each in layers]
    pixels = np.array(layers) if whole else layers[0]
    notes = [*["from all its pages" if whole else f"from page {index + 1}"] * (count > 1), _AXES]
    if page.samplesperpixel == 1 and shown_as == "PALETTE" and palette is not None:
        return _indexed(np.ma.asarray(pixels), palette.T >> 8 * (palette.max() > 255), notes, top)
    if page.samplesperpixel == 1:
        plain = pixels.dtype.kind in "bu"
        shades = _shades(top, shown_as == "MINISWHITE") if plain else None
        return Stored(np.ma.asarray(pixels), notes, True, False, shades, top if plain else None)
    colours = {"RGB": 3, "MINISBLACK": 1}.get(shown_as, 0)
    opacity = [int(each) in (1, 2) for each in page.extrasamples]
    if not colours or pixels.dtype != np.uint8 or page.samplesperpixel != colours + any(opacity):
        raise InputError(
            f"{path} has {page.samplesperpixel} channels of {page.bitspersample} bits, which make "
            "no single code; save it in grey, with one channel"
        )
    last = pixels[..., -1:] if any(opacity) else np.ones_like(pixels[..., :1])
    return _from_channels(
        np.concatenate([pixels[..., :colours].repeat(3 // colours, -1), last], -1), notes
    )


def _require_whole(file: Any, path: Path) -> None:
    """tifffile fills what is missing with zeros, and stops at a page that it cannot reach."""
    for number, page in enumerate(file.pages, 1):
        pieces = [*zip(page.dataoffsets, page.databytecounts)]
        there = sum(0 < start < start + size <= file.filehandle.size for start, size in pieces)
        if there < max(len(pieces), math.prod(page.chunked)):
            raise InputError(
                f"{path} is damaged: page {number} lacks some of its strips or tiles; save it again"
            )
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(size := file.tiff.offsetsize) != bytes(size):
        raise InputError(f"{path} is damaged: it is cut short after page {number}; save it again")


def _upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """As a viewer shows it, by the tag of the TIFF standard."""
    pixels = pixels.swapaxes(0, 1) if orientation > 4 else pixels
    return pixels[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]


def _shades(top: int, inverted: bool = False) -> Callable[[int], int]:
    """Only a shade that 8 bits hold exactly has a colour. The others get -1."""

    def colour_of(value: int) -> int:
        shade, rest = divmod(255 * (top - value if inverted else value), top)
        return -1 if rest else shade * 0x010101

    return colour_of


def _indexed(indices: np.ma.MaskedArray, palette: np.ndarray, notes: list[str], top: int) -> Stored:
    colours = dict(enumerate((palette.astype(int) @ [2**16, 2**8, 1]).tolist()))
    notes = [*notes, "with the indices of its palette as codes"]
    return Stored(indices, notes, True, False, lambda index: colours.get(index, 0), top)


def _from_channels(pixels: np.ndarray, notes: list[str]) -> Stored:
    red, green, blue, opacity = np.moveaxis(pixels, -1, 0)
    if not (((red != green) | (red != blue)) & (opacity > 0)).any():
        return Stored(np.ma.masked_array(red, opacity == 0), notes, True, False, _shades(255))
    values = red.astype(np.int32) << 16 | green.astype(np.int32) << 8 | blue
    return Stored(np.ma.masked_array(values, opacity == 0), notes, True, True)
