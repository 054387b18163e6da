"""Drawing synthetic pictures, and looking into the ones that the daemon makes."""
import ctypes
import ctypes.util
import functools
import io
import struct
import zlib

import numpy
from PIL import Image, ImageSequence

FORMATS = ["jpeg", "png", "webp", "avif", "gif"]
RED, GREEN, BLUE, YELLOW = (220, 30, 30), (30, 180, 30), (30, 30, 220), (230, 230, 30)
WHITE, BLACK = (255, 255, 255), (0, 0, 0)
UPRIGHT = [RED, GREEN, BLUE, YELLOW]


@functools.cache
def _libvips():
    library = ctypes.CDLL(ctypes.util.find_library("vips"))
    library.vips_image_new_from_buffer.restype = ctypes.c_void_p
    library.vips_error_buffer.restype = ctypes.c_char_p
    assert library.vips_init(b"tests") == 0
    return library


def convert(file, suffix):
    """The file in another format, such as ".avif[Q=90]": for those that Pillow lacks."""
    vips = _libvips()
    image = ctypes.c_void_p(vips.vips_image_new_from_buffer(file, ctypes.c_size_t(len(file)), b"",
                                                            None))
    data, length = ctypes.c_void_p(), ctypes.c_size_t()
    assert image and vips.vips_image_write_to_buffer(
        image, suffix.encode(), ctypes.byref(data), ctypes.byref(length), None
    ) == 0, vips.vips_error_buffer()
    converted = ctypes.string_at(data, length.value)
    vips.g_free(data)
    vips.g_object_unref(image)
    return converted


def decode(file):
    return Image.open(io.BytesIO(convert(file, ".png") if file[4:8] == b"ftyp" else file))


def shown(reply):
    assert reply.status == 200, reply
    return decode(reply.body)


def encode(picture, kind, **options):
    file = io.BytesIO()
    picture.save(file, kind, **options)
    return file.getvalue()


def png_of(width, height, depth, rows):
    """An RGB file with this header, whatever the rows are."""
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    header = b"IHDR" + struct.pack(">IIBBBBB", width, height, depth, 2, 0, 0, 0)
    pixels = b"IDAT" + zlib.compress(b"".join(b"\0" + row for row in rows))
    return b"\x89PNG\r\n\x1a\n" + chunk(header) + chunk(pixels) + chunk(b"IEND")


def png_of_16_bits(picture):
    rows = (numpy.asarray(picture, numpy.uint16) * 257).astype(">u2")
    return png_of(*picture.size, 16, [row.tobytes() for row in rows])


def tiff_of(samples):
    """From an array of rows, pixels and bands, of any type. A second or fourth band is alpha."""
    height, width, bands = samples.shape
    data = samples.astype(samples.dtype.newbyteorder("<")).tobytes()
    fields = {"width": (256, width), "height": (257, height), "bits": (258, samples.itemsize * 8),
              "photometric": (262, 1 if bands < 3 else 2), "offset": (273, 8),
              "bands": (277, bands), "bytes": (279, len(data)),
              "kind": (339, " uif".index(samples.dtype.kind))}
    if bands % 2 == 0:
        fields["unassociated alpha"] = (338, 2)
    entries = [struct.pack("<HHII", tag, 4, 1, value) for tag, value in sorted(fields.values())]
    directory = struct.pack("<H", len(entries)) + b"".join(entries) + bytes(4)
    return b"II*\0" + struct.pack("<I", 8 + len(data)) + data + directory


def quarters(width=120, height=80, mode="RGB"):
    """Red and green above blue and yellow."""
    picture = Image.new("RGB", (2, 2))
    picture.putdata(UPRIGHT)
    return picture.resize((width, height), Image.NEAREST).convert(mode)


def noise(width, height):
    values = numpy.random.default_rng(1).integers(0, 256, (height, width, 3), dtype=numpy.uint8)
    return Image.fromarray(values)


def color_at(picture, across, down):
    """The colour at these fractions of the width and the height."""
    point = (int(across * (picture.width - 1)), int(down * (picture.height - 1)))
    return picture.convert("RGB").getpixel(point)


def is_near(color, expected, tolerance=24):
    return numpy.abs(numpy.subtract(color, expected)).max() <= tolerance


def corners(picture):
    """The known colours in the four corners, in reading order."""
    found = [color_at(picture, across, down) for down in (.1, .9) for across in (.1, .9)]
    return [next((known for known in [*UPRIGHT, WHITE, BLACK] if is_near(color, known)), color)
            for color in found]


def opacities(picture):
    return picture.convert("RGBA").getchannel("A").getextrema()


def frames(picture):
    """Each frame as it is displayed, with its duration."""
    return [(frame.convert("RGBA"), frame.info.get("duration"))
            for frame in ImageSequence.Iterator(picture)]


def on_white(picture):
    return Image.alpha_composite(Image.new("RGBA", picture.size, WHITE),
                                 picture.convert("RGBA")).convert("RGB")


def difference(a, b):
    """The mean difference, out of 255, between coarse copies of two pictures on white."""
    coarse = [numpy.asarray(on_white(picture).resize((8, 8), Image.BOX), float)
              for picture in (a, b)]
    return numpy.abs(coarse[0] - coarse[1]).mean()


def profile_with_red_and_blue_swapped():
    """An ICC profile that no program could mistake for sRGB."""
    from PIL import ImageCms
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return srgb.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")


def exif_that_says_adobe_rgb():
    """Directories of one entry each, that lead to InteroperabilityIndex = R03."""
    def directory(tag, kind, count, value):
        return struct.pack("<HHHI4sI", 1, tag, kind, count, value, 0)
    return (b"Exif\0\0II*\0" + struct.pack("<I", 8)
            + directory(0x8769, 4, 1, struct.pack("<I", 26))
            + directory(0xa005, 4, 1, struct.pack("<I", 44)) + directory(1, 2, 4, b"R03"))
