"""The native parameters, by their effect on pixels."""
import numpy
import pytest
from PIL import Image

from harness import draw
from pixels import (BLACK, BLUE, FORMATS, GREEN, RED, UPRIGHT, WHITE, YELLOW, color_at, corners,
                    encode, frames, is_near, noise, opacities, quarters, shown)

CHROME = {"Accept": "image/avif,image/webp,image/apng,image/svg+xml,image/*,*/*;q=0.8"}


@pytest.fixture
def made(backend, start_origin, tmp_path):
    """`made(query, picture)` is what becomes of a picture, by default the four quarters."""
    mark = Image.new("RGB", (20, 10), BLACK)
    mark.save(tmp_path / "logo.png")
    origin = start_origin(backend.url, {"pictures.watermarks": tmp_path / "logo.png"})

    def make(query, picture=quarters()):
        path = f"/{len(backend.routes)}.png"
        backend[path] = encode(picture, "PNG")
        return shown(origin.get(f"{path}?{query}"))
    return make


def bounds_of(picture, color):
    matches = (numpy.abs(numpy.asarray(picture.convert("RGB"), int) - color) < 8).all(axis=2)
    return Image.fromarray(matches).getbbox()


def test_boxes_crops_and_turns(made):
    for query, size, colors in [
        ("w=30&dpr=2", (60, 40), UPRIGHT),
        ("w=240", (120, 80), UPRIGHT),
        ("w=241&enlarge", (241, 161), UPRIGHT),
        ("w=30&h=70&fit=fill", (30, 70), UPRIGHT),
        ("w=60&h=10&fit=cover&gravity=south", (60, 10), [BLUE, YELLOW] * 2),
        ("w=10&h=40&fit=cover&fp=0.8,0.5", (10, 40), [GREEN, GREEN, YELLOW, YELLOW]),
        ("w=40&h=80&fit=contain&gravity=north&bg=000", (40, 80), [RED, GREEN, BLACK, BLACK]),
        ("crop=0,50p,50p,50p", (60, 40), [BLUE] * 4),
        ("rotate=90", (80, 120), [BLUE, RED, YELLOW, GREEN]),
        ("flip=h", (120, 80), [GREEN, RED, YELLOW, BLUE]),
        ("rotate=90&cut=30,30&cut_gravity=northwest", (30, 30), [BLUE] * 4),
        ("w=1", (1, 1), None),
    ]:
        picture = made(query)
        assert picture.size == size and colors in (None, corners(picture)), query


def test_smart_gravities_find_the_subject(made):
    scene = Image.new("RGB", (400, 100), (120, 120, 120))
    scene.paste(noise(50, 50).resize((60, 60), Image.NEAREST), (320, 20))
    assert numpy.asarray(made("w=100&h=100&fit=cover", scene)).std() < 1
    for query in ("w=100&h=100&fit=cover&gravity=smart", "w=100&h=100&fit=cover&gravity=entropy",
                  "cut=100,100&cut_gravity=smart&rotate=270"):
        assert numpy.asarray(made(query, scene)).std() > 20, query


def test_filters(made):
    def roughness(picture):
        return numpy.abs(numpy.diff(numpy.asarray(picture.convert("L"), int))).max()

    soft = made("blur=3")
    assert roughness(soft) < roughness(quarters()) / 4
    assert roughness(made("sharpen=2", soft)) > roughness(soft)
    red, green, blue = made("grey").convert("RGB").split()
    assert red == green == blue and len(red.getcolors()) == 4
    assert len(made("pixelate=16", noise(40, 30)).getcolors()) == 3 * 2


def test_margins_and_trimming(made):
    padded = made("pad=1,2,3,4")
    assert padded.size == (126, 84) and padded.getchannel("A").getbbox() == (4, 1, 124, 81)
    assert made("trim=0", padded).tobytes() == quarters(mode="RGBA").tobytes()
    assert made("trim=0&trim_even=hv", padded).size == (122, 82)
    assert made("trim&trim_color=bottom-right", Image.new("RGB", (9, 9))).size == (9, 9)

    assert corners(made("pad=60&canvas=fff")) == [WHITE] * 4
    assert corners(made("pad=60&canvas=edge")) == UPRIGHT
    assert is_near(color_at(made("pad=60&canvas=average"), 0, 0), numpy.mean(UPRIGHT, axis=0), 1)
    assert corners(made("pad=200&canvas=blur")) == UPRIGHT
    assert opacities(made("pad=5&bg=ff000080")) == (128, 255)


def test_watermarks(made):
    for query, bounds in [
        ("", (50, 35, 70, 45)),
        ("&mark_gravity=southeast,5,3", (95, 67, 115, 77)),
        ("&mark_gravity=northwest,-15,0", (0, 0, 5, 10)),
        ("&mark_gravity=northwest,500,0", None),
        ("&mark_size=50p,0&mark_gravity=north", (30, 0, 90, 30)),
        ("&mark_repeat=h&mark_gravity=south", (0, 70, 120, 80)),
    ]:
        picture = made(f"mark=logo{query}")
        assert (bounds_of(picture, BLACK), picture.mode) == (bounds, "RGB"), query
    faint = made("mark=logo&mark_opacity=0.5&mark_gravity=northwest")
    assert is_near(color_at(faint, 0, 0), numpy.divide(RED, 2), 2)


def test_quality_and_the_byte_budget(backend, start_origin):
    backend["/a.png"] = encode(noise(30, 30).resize((128, 128), Image.BICUBIC), "PNG")
    origin = start_origin(backend.url)
    for kind in FORMATS:
        def size(query):
            reply = origin.get(f"/a.png?w=96&fm={kind}{query}")
            assert shown(reply).size == (96, 96)
            return len(reply.body)
        budget = size("") * 2 // 3
        assert size(f"&q_{kind}=20") < budget, kind
        assert budget // 4 < size(f"&max_bytes={budget}") <= budget, kind
    assert shown(origin.get("/a.png?fm=jpeg&progressive&max_bytes=1")).info["progressive"]


def test_auto_format_follows_accept_and_always_varies(backend, start_origin, start_edge):
    backend["/a.jpg"] = draw(300, 200)
    backend["/a.gif"] = encode(quarters(), "GIF", save_all=True, append_images=[noise(120, 80)])
    settings = {"pictures.avif_max_pixels": 10_000}
    edge = start_edge([start_origin(backend.url, settings)], settings)
    for target, headers, kind in [
        ("/a.jpg?w=60", CHROME, "avif"),
        ("/a.jpg?w=60", {"Accept": "image/avif;q=0,image/webp"}, "webp"),
        ("/a.jpg?w=60", {}, "jpeg"),
        ("/a.jpg?w=200", CHROME, "webp"),
        ("/a.jpg?w=200", {"Accept": "image/avif,*/*"}, "jpeg"),
        ("/a.gif?w=60", CHROME, "webp"),
        ("/a.gif?w=60", {"Accept": "*/*"}, "gif"),
    ]:
        target += "&fm=auto"
        first, hit = edge.get(target, headers), edge.get(target, headers)
        unchanged = edge.get(target, {**headers, "If-None-Match": hit.headers["ETag"]})
        assert (hit.headers["Content-Type"], hit.outcome) == (f"image/{kind}", "HIT")
        assert len(frames(shown(hit))) == (2 if "gif" in target else 1)
        assert unchanged.status == 304
        assert [reply.headers["Vary"] for reply in (first, hit, unchanged)] == ["Accept"] * 3
    assert edge.get("/a.jpg?w=60&fm=webp").outcome == "HIT"


def test_client_hints_and_listed_widths(backend, start_origin):
    backend["/a.jpg"] = draw(600, 400)
    origin = start_origin(backend.url, {"pictures.widths": "100 200 400"})
    reply = origin.get("/a.jpg?w=90&ch=dpr", {"Sec-CH-DPR": "2"})
    assert shown(reply).width == 200 and "Sec-CH-DPR" in reply.headers["Vary"]
    assert shown(origin.get("/a.jpg?ch=width", {"Sec-CH-Width": "333"})).width == 400
    assert [origin.get(f"/a.jpg?w={width}").outcome for width in (101, 200, 9000)] == ["HIT"] * 3


def test_reductions_agree_with_an_independent_lanczos_filter(made):
    scene = noise(203, 157).point(lambda level: 64 + level // 2)
    for size in [(202, 156), (203, 60), (67, 157), (100, 77), (52, 41)]:
        expected = numpy.asarray(scene.resize(size, Image.LANCZOS), int)
        got = numpy.asarray(made(f"w={size[0]}&h={size[1]}&fit=fill", scene).convert("RGB"), int)
        assert got.shape == expected.shape and numpy.abs(got - expected).mean() < 1.5, size
    window = numpy.asarray(made("w=40&h=77&fit=cover&gravity=east", scene).convert("RGB"))
    assert (window == numpy.asarray(made("w=100&h=77&fit=fill", scene))[:, 60:]).all()
    # The filter overshoots at an edge, which must not wrap round.
    stark = quarters().point(lambda level: 255 * (level > 127))
    edges = numpy.asarray(made("w=50&h=40&fit=fill", stark).convert("RGB"), int)
    assert numpy.abs(edges - numpy.asarray(stark.resize((50, 40), Image.LANCZOS))).max() < 32
    for size in [(2, 2), (3, 7), (7, 3)]:
        flat = made("w=1&h=2&fit=fill", Image.new("RGB", size, (255, 0, 77)))
        assert flat.convert("RGB").getcolors() == [(2, (255, 0, 77))], size


def test_an_average_canvas_ignores_what_is_transparent(made):
    picture = Image.new("RGBA", (120, 80), (*RED, 0))
    picture.paste((*BLUE, 255), (30, 20, 90, 60))
    for size in ["", "&w=60"]:
        assert is_near(color_at(made(f"pad=60&canvas=average{size}", picture), 0, 0), BLUE, 3)
