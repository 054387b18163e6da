#include "haystack/form.h"
#include "photo/address.h"
#include "unit/support/unit.h"

#define FILE_HEAD "Content-Disposition: form-data; name=\"a\"; filename=\"a.jpg\"\r\n\r\n"

static const char body[] = "--x\r\n" FILE_HEAD "one\r\n--\r\n"
                           "--x\r\nContent-Disposition: form-data; name=\"note\"\r\n\r\nhi\r\n"
                           "--x\r\n" FILE_HEAD "two\r\n--x--";

TEST(a_form_gives_its_files_and_skips_its_fields)
{
    struct form form;
    struct error error;
    ASSERT_OK(form_parse(&form, text_of(body), &error), error);
    ck_assert_uint_eq(form.count, 2);
    ASSERT_TEXT(form.files[0], "one\r\n--");
    ASSERT_TEXT(form.files[1], "two");
}

TEST(a_form_cut_short_anywhere_is_refused)
{
    struct form form;
    struct error error;
    for (size_t length = 0; length < strlen(body); length++) {
        ASSERT_QUIETLY(!form_parse(&form, (struct text){body, length}, &error), "%zu", length);
    }
}

TEST(a_photo_has_one_path)
{
    static const char *const others[] = {
        "/photos/0000000A/7-00000000000000ff",
        "/photos/0000000a/07-00000000000000ff",
        "/photos/0000000a/7-00000000000000ff/",
        "/photos/0000000a/7",
        "/photos/0000000a",
        "/photos/0000000a/16777216-00000000000000ff",
    };
    struct photo_address photo;
    ck_assert(photo_address_parse(TEXT("/photos/0000000a/7-00000000000000ff"), &photo));
    ck_assert(photo.volume == 10 && photo.key == 7 && photo.cookie == 255);
    for (size_t i = 0; i < ARRAY_LENGTH(others); i++) {
        ck_assert_msg(!photo_address_parse(text_of(others[i]), &photo), "%s", others[i]);
    }
}
