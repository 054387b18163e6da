#include "unit/url/support.h"

#define THUMB "[preset Thumb]\nW = 200\nh = 100\nfit = Cover\nfm = auto\nbg = #102030 ; dark\n"

TEST(a_preset_is_its_parameters_and_others_can_change_it)
{
    configure(THUMB);
    assert_same("/a.jpg?size=thumb", "/a.jpg?w=200&h=100&fit=cover&fm=auto&bg=102030");
    assert_same("/a.jpg?h=50&fm=png&size=THUMB", "/a.jpg?w=200&h=50&fit=cover&fm=png&bg=102030");
}

TEST(a_bad_preset_names_its_line)
{
    ck_assert(!try_configure("[preset a]\nw = 5\nfit = tight\n"));
    ASSERT_ERROR(error, ERROR_INVALID, "test.ini:5: [preset a] fit: fit must be");
    ck_assert(!try_configure("[preset a]\nwidth = 5\n"));
    ASSERT_ERROR(error, ERROR_INVALID, "test.ini:4: [preset a] width: no such key");
    ck_assert(!try_configure("[preset a]\nrotate = 45\n"));
    ASSERT_ERROR(error, ERROR_INVALID, "test.ini:3: [preset a]: rotate must be");
    ck_assert(!try_configure("[pictures]\npresets_only = on\n"));
    ASSERT_ERROR(error, ERROR_INVALID, "presets_only: there is no [preset NAME]");
}

TEST(presets_only_takes_presets_by_name_and_as_an_edge_spells_them)
{
    static const char *const accepts[] = {
        "*/*",        "image/webp", "image/avif", "image/png", "image/avif,image/webp",
        "image/jpeg", "image/gif"};
    configure(THUMB "[pictures]\npresets_only = yes\nwidths = 640\n");
    headers[0] = "accept";
    for (size_t i = 0; i < ARRAY_LENGTH(accepts); i++) {
        headers[1] = accepts[i];
        parse("/a.jpg?size=thumb");
        ck_assert_double_eq(request.variant.width.amount, 200);
        assert_same(next_target(URL_HOP_CACHE), "/a.jpg?size=thumb");
    }
    parse("/a.jpg");
    assert_refused("/a.jpg?w=200", 403, "presets_only");
    assert_refused("/a.jpg?size=thumb&h=3", 403, "presets_only");
    input.use = URL_USE_ADMIN;
    assert_same("/a.jpg?w=201", "/a.jpg?w=640");
}

TEST(presets_only_gives_a_stripped_original_unless_originals_are_refused)
{
    configure(THUMB "[pictures]\npresets_only = yes\n");
    parse("/a.jpg?strip");
    configure(THUMB "[pictures]\npresets_only = yes\noriginals = refuse\n");
    assert_refused("/a.jpg?strip", 403, "presets_only");
    assert_refused("/a.jpg?metadata=none", 403, "presets_only");
}
