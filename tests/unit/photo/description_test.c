#include "unit/photo/support.h"

static const char *rewritten(const char *text)
{
    static char storage[PHOTO_DESCRIPTION_TEXT_SIZE];
    struct photo_description description;
    struct error error;
    if (!photo_description_parse(&description, text_of(text), &error)) {
        return unit_error_name(error.code);
    }
    struct buffer out = BUFFER_OVER(storage);
    photo_description_write(&description, &out);
    return buffer_string(&out);
}

TEST(stored_descriptions_stay_readable)
{
    static const char *const texts[] = {
        "f=heic",
        "f=jpeg, w=500, h=333, q=80, g=1, whole, of=jpeg, ow=3000, oh=2000",
        ("f=webp, w=10000000, h=10000000, n=1000000, a, q=100, g=2, whole, master, copyright, "
         "of=tiff, ow=10000000, oh=10000000, on=1000000, oa"),
    };
    for (size_t i = 0; i < ARRAY_LENGTH(texts); i++) {
        ck_assert_str_eq(rewritten(texts[i]), texts[i]);
    }
    ck_assert_str_eq(rewritten("f=png,later=7, hdr"), "f=png");
}

TEST(a_malformed_description_is_refused)
{
    static const char *const texts[] = {
        NULL,
        "",
        "f=bmp",
        "f=png, f=png",
        "f=png,",
        "f=png, w=5",
        "f=png, W=5",
        "later=1",
        "f=png, w=0, h=1, q=1, g=1, of=png, ow=1, oh=1",
        "f=png, w=1, h=1, q=101, g=1, of=png, ow=1, oh=1",
        "f=png, w=1, h=1, q=1, g=0, of=png, ow=1, oh=1",
        "f=png, w=1, h=1, q=1, g=1, of=png, ow=1, oh=-1",
        "f=png, w=1, h=1, q=1, g=1, of=png, ow=1, oh=1, a=?0",
        "f=heic, w=1, h=1, q=1, g=1, of=png, ow=1, oh=1",
    };
    for (size_t i = 0; i < ARRAY_LENGTH(texts); i++) {
        ck_assert_msg(strcmp(rewritten(texts[i]), unit_error_name(ERROR_INVALID)) == 0, "case %zu",
                      i);
    }
}
