"""Each kind of picture that people upload, drawn here, and what the daemon makes of it."""
import numpy
from PIL import Image, PngImagePlugin

from harness import Response
from pixels import (BLACK, BLUE, FORMATS, GREEN, RED, UPRIGHT, WHITE, YELLOW, color_at, convert,
                    corners, decode, encode, exif_that_says_adobe_rgb, frames, is_near, noise,
                    opacities, png_of_16_bits, profile_with_red_and_blue_swapped, quarters,
                    shown, tiff_of)

ORIENTATION, COPYRIGHT, GPS = 0x112, 0x8298, 0x8825


def exif_with(fields):
    exif = Image.Exif()
    exif.update(fields)
    return exif


def test_every_input_is_known_by_its_bytes_and_stays_a_web_format(backend, start_origin):
    png = encode(quarters(), "PNG")
    inputs = [
        ("jpeg", encode(quarters(), "JPEG", progressive=True)),
        ("png", encode(quarters(mode="P"), "PNG")),
        ("png", convert(png, ".png[interlace]")),
        ("png", png_of_16_bits(quarters())),
        ("gif", encode(quarters(), "GIF", dither=0)),
        ("webp", encode(quarters(), "WEBP")),
        ("avif", convert(png, ".avif[Q=90,effort=0]")),
        ("jpeg", convert(png, ".heic[Q=90,effort=0]")),
        ("jpeg", encode(quarters(), "TIFF", compression="tiff_lzw")),
        ("png", encode(quarters(mode="RGBA"), "TIFF")),
    ]
    origin = start_origin(backend.url)
    for number, (kind, file) in enumerate(inputs):
        backend[f"/{number}.txt"] = Response(file, headers={"Content-Type": "text/plain"})
        reply = origin.get(f"/{number}.txt?w=30")
        assert (shown(reply).size, reply.headers["Content-Type"]) == ((30, 20), f"image/{kind}")
        assert corners(shown(reply)) == UPRIGHT, number


def test_other_formats_never_reach_a_decoder(backend, start_origin):
    backend["/a.jpg"] = b'<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'
    backend["/b.jpg"] = encode(quarters(), "PPM")
    origin = start_origin(backend.url)
    assert origin.get("/a.jpg?w=5").status >= 400 and origin.get("/b.jpg?w=5").status >= 400
    assert origin.metric("resize_cpu_seconds_total") == 0


def test_geometry_is_that_of_the_upright_picture(backend, start_origin):
    stored = {2: Image.FLIP_LEFT_RIGHT, 3: Image.ROTATE_180, 4: Image.FLIP_TOP_BOTTOM,
              5: Image.TRANSPOSE, 6: Image.ROTATE_90, 7: Image.TRANSVERSE, 8: Image.ROTATE_270}
    origin = start_origin(backend.url)
    for orientation, turn in stored.items():
        framed = Image.new("RGB", (150, 100), WHITE)
        framed.paste(quarters(), (8, 16))
        for name, picture in (("plain", quarters()), ("framed", framed)):
            backend[f"/{name}{orientation}"] = encode(
                picture.transpose(turn), "JPEG", quality=100, subsampling=0,
                exif=exif_with({ORIENTATION: orientation}))
        for query, size, colors in [
            ("w=90", (90, 60), UPRIGHT),
            ("crop=60,0,60,80", (60, 80), [GREEN, GREEN, YELLOW, YELLOW]),
            ("w=20&h=80&fit=cover&gravity=west", (20, 80), [RED, RED, BLUE, BLUE]),
            ("w=60&rotate=90&flip=v", (60, 90), [YELLOW, GREEN, BLUE, RED]),
        ]:
            picture = shown(origin.get(f"/plain{orientation}?{query}"))
            assert (picture.size, corners(picture)) == (size, colors), (orientation, query)
            assert ORIENTATION not in picture.getexif()
        trimmed = shown(origin.get(f"/framed{orientation}?trim=40"))
        assert (trimmed.size, corners(trimmed)) == ((120, 80), UPRIGHT), orientation


def test_colours_go_through_what_the_file_declares(backend, start_origin):
    swapped = Image.merge("RGB", quarters().split()[::-1])
    profile = profile_with_red_and_blue_swapped()
    for kind in ("JPEG", "PNG", "WEBP"):
        backend[f"/{kind}"] = encode(swapped, kind, icc_profile=profile)
    backend["/bad-profile"] = encode(quarters(), "JPEG", icc_profile=profile[:200])
    backend["/grey-profile"] = encode(quarters(), "JPEG",
                                      icc_profile=profile[:16] + b"GRAY" + profile[20:])
    backend["/cmyk"] = encode(Image.new("CMYK", (40, 40), (255, 0, 0, 0)), "JPEG")
    backend["/grey"] = encode(Image.new("L", (40, 40), 90), "JPEG")
    backend["/adobe"] = encode(Image.new("RGB", (40, 40), (180, 100, 60)), "JPEG", quality=100,
                               exif=exif_that_says_adobe_rgb())
    origin = start_origin(backend.url)

    for name in ("JPEG", "PNG", "WEBP", "bad-profile", "grey-profile"):
        for query in ("w=30", "strip"):
            picture = shown(origin.get(f"/{name}?{query}"))
            assert corners(picture) == UPRIGHT and not picture.info.get("icc_profile"), name
    for name, color, tolerance in [("cmyk", (0, 165, 230), 25), ("grey", (90, 90, 90), 1),
                                   ("adobe", (203, 100, 53), 3)]:
        made = color_at(shown(origin.get(f"/{name}?w=20&fm=png")), .5, .5)
        assert is_near(made, color, tolerance), (name, made)


def test_metadata_goes_and_copyright_stays_on_request(backend, start_origin):
    exif = exif_with({COPYRIGHT: "Ann (c) 2020", 0x10f: "SECRET", GPS: {0x1c: b"SECRET"}})
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", "SECRET")
    picture = noise(60, 40)
    sources = {
        "jpeg": encode(picture, "JPEG", exif=exif, quality=30, comment="SECRET") + b"SECRET",
        "png": encode(picture.quantize(4), "PNG", exif=exif, pnginfo=text),
        "webp": encode(picture, "WEBP", exif=exif, xmp=b"SECRET", quality=30),
        "gif": encode(picture.quantize(4), "GIF", comment="SECRET"),
        "avif": convert(encode(picture, "JPEG", exif=exif), ".avif[Q=20,effort=0]"),
    }
    origin = start_origin(backend.url)
    for name, file in sources.items():
        backend[f"/{name}"] = file
        assert b"SECRET" in origin.get(f"/{name}").body
        for query in ["w=999", "strip", *(f"w=50&fm={kind}" for kind in FORMATS)]:
            reply = origin.get(f"/{name}?{query}")
            assert shown(reply)
            assert not any(word in reply.body for word in (b"SECRET", b"Ann (", b"zTXt"))

    origin.reload({"pictures.keep_copyright": "on"})
    for kind in ("jpeg", "webp", "avif"):
        body = origin.get(f"/jpeg?w=20&fm={kind}").body
        assert b"Ann (c) 2020" in body and b"SECRET" not in body, kind
    assert shown(origin.get("/jpeg?w=9")).getexif()[COPYRIGHT] == "Ann (c) 2020"
    assert shown(origin.get("/jpeg?w=9&fm=png")).text == {"Copyright": "Ann (c) 2020"}


def test_originals_can_be_stripped_without_loss_or_refused(backend, start_origin):
    file = encode(noise(60, 40), "JPEG", exif=exif_with({GPS: {0x1c: b"SECRET"}}))
    backend["/a.jpg"] = file
    origin = start_origin(backend.url, {"pictures.originals": "strip"})
    reply = origin.get("/a.jpg")
    assert b"SECRET" not in reply.body and shown(reply).tobytes() == decode(file).tobytes()

    origin.reload({"pictures.originals": "refuse"})
    assert [origin.get(f"/a.jpg{query}").status for query in ("", "?fit=cover", "?w=9")] == [
        403, 403, 200]


def test_alpha_is_kept_or_flattened(backend, start_origin):
    picture = Image.new("RGBA", (80, 80), (0, 0, 0, 0))
    picture.paste(WHITE + (255,), (0, 40, 40, 80))
    picture.paste(RED + (255,), (40, 40, 80, 80))
    backend["/a.png"] = encode(picture, "PNG")
    origin = start_origin(backend.url)
    for kind in FORMATS[1:]:
        low, high = opacities(shown(origin.get(f"/a.png?w=60&fm={kind}")))
        assert low <= 2 and high >= 253, kind

    flat = shown(origin.get("/a.png?w=30&fm=jpeg&q=100"))
    assert corners(flat) == [WHITE, WHITE, WHITE, RED]
    # The black of the clear pixels does not bleed into the edge.
    assert numpy.asarray(flat)[:, :8].min() > 245
    on_blue = shown(origin.get("/a.png?w=30&bg=1e1edc"))
    assert (corners(on_blue)[0], opacities(on_blue)) == (BLUE, (255, 255))
    origin.reload({"pictures.background": "black"})
    assert corners(shown(origin.get("/a.png?w=70&fm=jpeg")))[0] == BLACK


def test_an_animation_keeps_frames_delays_and_loop_count(backend, start_origin):
    colors = [RED, GREEN, GREEN, BLUE]
    delays = [50, 120, 30, 300]
    stills = [Image.new("RGB", (90, 60), color) for color in colors]
    stills[2].putpixel((0, 0), WHITE)  # outside every crop below, which makes two frames equal
    for kind in ("GIF", "WEBP"):
        backend[f"/{kind}"] = encode(stills[0], kind, save_all=True, append_images=stills[1:],
                                     duration=delays, loop=3, lossless=True)
    origin = start_origin(backend.url)
    for source, kind, loop in [("GIF", "gif", 3), ("WEBP", "webp", 3), ("GIF", "webp", 4)]:
        for query in ("w=20&h=30&fit=cover", "crop=40,30,30,20&rotate=90"):
            picture = shown(origin.get(f"/{source}?{query}&fm={kind}"))
            # A GIF counts repeats, and a WebP plays.
            assert (picture.size, picture.info["loop"]) == ((20, 30), loop)
            made = frames(picture)
            assert [delay for _, delay in made] == delays
            assert [corners(frame) for frame, _ in made] == [[color] * 4 for color in colors]
    assert len(frames(shown(origin.get("/GIF?w=20&still")))) == 1


def test_a_picture_that_looks_the_same_never_grows(backend, start_origin):
    picture = noise(200, 150)
    sources = [
        encode(picture, "JPEG", quality=20, optimize=True),
        encode(picture, "JPEG", quality=20, optimize=True, exif=exif_with({ORIENTATION: 6})),
        encode(picture.quantize(4), "PNG", optimize=True),
        encode(picture, "WEBP", quality=10),
        encode(picture.quantize(2), "GIF"),
    ]
    origin = start_origin(backend.url)
    for number, file in enumerate(sources):
        backend[f"/{number}"] = file
        for query in ("w=999", "q=95", "fm=auto"):
            reply = origin.get(f"/{number}?{query}", {"Accept": "image/webp,*/*"})
            assert sorted(shown(reply).size) == [150, 200]
            assert len(reply.body) <= len(file), (number, query)


def test_a_tiff_in_ycbcr_keeps_its_colours(backend, start_origin):
    origin = start_origin(backend.url)
    for compression in ("raw", "tiff_lzw", "jpeg"):
        backend[f"/{compression}"] = encode(quarters(mode="YCbCr"), "TIFF", compression=compression)
        assert corners(shown(origin.get(f"/{compression}?w=60"))) == UPRIGHT, compression


def test_a_tiff_of_32_bits_keeps_its_tones_and_its_opacity(backend, start_origin):
    origin = start_origin(backend.url)
    middle_grey_as_light = 0.216
    cases = [("float32", bands, middle_grey_as_light, 1) for bands in (1, 2, 3, 4)]
    cases += [("float32", bands, 128, 255) for bands in (1, 2)]
    cases += [(kind, bands, white // 2 + 1, white) for bands in (1, 2, 3, 4) for kind, white in
              [("int32", 255), ("int32", 65535), ("int32", 2**31 - 1), ("uint32", 2**32 - 1)]]
    for number, (kind, bands, grey, white) in enumerate(cases):
        samples = numpy.full((400, 600, bands), white, kind)
        samples[:200, :, :1 if bands < 3 else 3] = grey
        if bands % 2 == 0:
            samples[200:, 300:, -1] = white / 4
        backend[f"/{number}"] = tiff_of(samples)
        picture = shown(origin.get(f"/{number}?w=60&fm=png")).convert("RGBA")
        expected = {(9, 9): (128, 128, 128, 255), (9, 30): (255, 255, 255, 255),
                    (50, 30): (255, 255, 255, 255 if bands % 2 else 64)}
        for place, color in expected.items():
            assert numpy.allclose(picture.getpixel(place), color, atol=1), (cases[number], place)


def test_an_explicit_quality_holds_for_an_avif_original(backend, start_origin):
    backend["/a.avif"] = convert(encode(noise(120, 80), "PNG"), ".avif[Q=95,effort=0]")
    origin = start_origin(backend.url)
    by_default = origin.get("/a.avif?w=100&fm=avif").body
    asked = origin.get("/a.avif?w=100&q=80").body
    assert asked == origin.get("/a.avif?w=100&q=80&fm=avif").body != by_default


def test_a_picture_too_long_for_webp_is_still_served(backend, start_origin):
    backend["/long.png"] = encode(quarters(40, 17000), "PNG")
    origin = start_origin(backend.url)
    picture = shown(origin.get("/long.png?w=40&fm=auto", headers={"Accept": "image/webp,*/*"}))
    assert (picture.format, picture.size) == ("PNG", (40, 17000))


def test_a_sound_jpeg_is_decoded_alike_whether_or_not_leniently(backend, start_origin):
    strict = start_origin(backend.url)
    lenient = start_origin(backend.url, {"pictures.lenient": "on"})
    for mode in ("RGB", "L", "CMYK"):
        backend[f"/{mode}"] = encode(noise(403, 301).convert(mode), "JPEG")
        for query in ("w=300", "w=90", "w=20", "crop=9,200,50,50", "trim&w=50"):
            target = f"/{mode}?{query}&fm=png"
            assert shown(strict.get(target)) == shown(lenient.get(target)), target
