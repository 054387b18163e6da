"""A variant is the same whichever cached copy it is made from."""
import random

import numpy
import pytest
from PIL import Image

from harness import draw
from pixels import decode, difference, encode, frames, opacities, shown

PARENTS = ["w=300", "w=240&fm=webp", "w=333&fm=png", "w=300&fm=jpeg&q=90", "w=200&fm=gif",
           "w=300&still", "w=300&h=100&fit=cover", "w=300&flip=h", "w=300&bg=f00", "w=300&grey"]
OPTIONS = ["fit=cover", "fit=contain", "fit=fill", "rotate=90", "flip=v", "crop=31,17,290,211",
           "gravity=east", "pad=3", "bg=00f", "blur=1", "still", "fm=jpeg", "fm=png", "fm=webp",
           "fm=gif"]


def sources():
    photo = decode(draw(401, 299))
    clear = photo.convert("RGBA")
    clear.paste((0, 0, 0, 0), (150, 100, 250, 200))
    turned = Image.Exif()
    turned[0x112] = 6
    return {"turned": encode(photo, "JPEG", exif=turned), "clear": encode(clear, "PNG"),
            "moving": encode(clear, "WEBP", save_all=True, duration=50,
                             append_images=[clear.transpose(Image.ROTATE_180)])}


def facts(picture):
    made = frames(picture)
    return picture.format, picture.size, len(made), opacities(made[0][0])[0] < 255


@pytest.mark.long
def test_size_alpha_and_frames_never_depend_on_the_parent(backend, start_origin, start_edge):
    origin = start_origin(backend.url, {"pictures.parent_ratio": 16})
    edge = start_edge([origin])
    chance = random.Random(1)
    logical_hits = 0
    for name, file in sources().items():
        for number, parent in enumerate(PARENTS):
            path = f"/{name}{number}"
            backend[path] = file
            shown(edge.get(f"{path}?{parent}"))
            for _ in range(3):
                box = f"w={chance.randint(30, 90)}&h={chance.randint(30, 90)}"
                target = f"{path}?" + "&".join([box, *chance.sample(OPTIONS, 3)])
                reply = edge.get(target)
                if reply.outcome == "RESIZED":
                    logical_hits += 1
                    indirect, direct = shown(reply), shown(origin.get(target))
                    assert facts(indirect) == facts(direct), (parent, target)
                    assert difference(indirect, direct) < 8, (parent, target)
    assert logical_hits >= 15


def test_a_master_takes_the_place_of_the_original(backend, start_origin, start_edge):
    backend["/a.jpg"] = draw(1600, 1200)
    origin = start_origin(backend.url, {"pictures.master": 800})
    shown(origin.get("/a.jpg?w=100"))
    origin.restart()

    edge = start_edge([origin])
    assert shown(edge.get("/a.jpg?w=790")).size == (790, 593)
    assert edge.get("/a.jpg?w=300").outcome == "RESIZED"
    assert len(backend.requests) == 1
    assert shown(origin.get("/a.jpg?w=1000")).size == (1000, 750)
    assert len(backend.requests) == 2


def test_a_webp_is_shrunk_by_our_filter_and_not_by_its_decoder(backend, start_origin):
    backend["/a.webp"] = file = encode(decode(draw(800, 600)), "WEBP", quality=85)
    made = shown(start_origin(backend.url).get("/a.webp?w=500&fm=png")).convert("RGB")
    wanted = decode(file).convert("RGB").resize(made.size, Image.LANCZOS)
    squared_error = numpy.mean((numpy.asarray(made, float) - numpy.asarray(wanted, float)) ** 2)
    assert 10 * numpy.log10(255 ** 2 / squared_error) > 48
