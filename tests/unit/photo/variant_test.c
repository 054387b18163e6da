#include "unit/photo/support.h"

static void assert_canonical(const char *query, const char *expected)
{
    struct photo_variant variant = variant_of(query);
    ck_assert_msg(strcmp(text_of_variant(&variant), expected) == 0, "%s gave %s, not %s", query,
                  text_of_variant(&variant), expected);
}

/* Cache keys hold these texts: a change here empties every user's cache. */
TEST(equal_variants_have_one_text)
{
    static const char *const cases[][2] = {
        {"w=0500", "w=500"},
        {"h=2&w=1&fm=JPG", "w=1&h=2&fm=jpeg"},
        {"w=250&dpr=2&pad=3", "w=500&pad=6,6,6,6"},
        {"w=500&dpr=1.0&fit=inside&strip&enlarge=0", "w=500"},
        {"w=500&q=80", "w=500"},
        {"w=500&fm=classic&q=80", "w=500&fm=classic"},
        {"w=500&fit=cover&gravity=north", "w=500"},
        {"w=400&ar=16:9&fit=cover", "w=400&h=225&fit=cover"},
        {"w=1000&ar=16:9&fit=cover", "w=1000&h=563&fit=cover"},
        {"w=333&ar=2:3&fit=cover", "w=333&h=500&fit=cover"},
        {"w=2000&ar=1:3&fit=cover", "w=2000&h=6000&fit=cover"},
        {"ar=16:9&fit=cover", "fit=cover&ar=1.7778"},
        {"w=200&max_dpr=2", "w=400"},
        {"w=200&max_dpr=2&pad=1", "w=200&max_dpr=2&pad=1,1,1,1"},
        {"w=200&zoom=2", "w=400"},
        {"zoom=0.5", "w=50p"},
        {"w=9&h=9&fit=crop&enlarge=yes", "w=9&h=9&fit=cover&enlarge=1"},
        {"w=9&h=9&extend=box&extend_gravity=top", "w=9&h=9&fit=contain&gravity=north"},
        {"w=9&h=9&fit=cover&fp=0.5,0.5", "w=9&h=9&fit=cover"},
        {"w=9&h=9&fit=cover&fp=1,0", "w=9&h=9&fit=cover&gravity=northeast"},
        {"w=9&h=9&fit=cover&fp=0.25,0.125", "w=9&h=9&fit=cover&gravity=focus,25p,12.5p"},
        {"flip=hv", "rotate=180"},
        {"rotate=-180&flip=v", "flip=h"},
        {"bg=#F00", "bg=ff0000"},
        {"fm=jpeg&bg=white", "fm=jpeg"},
        {"pad=1&canvas=red&bg=f00f", "pad=1,1,1,1&bg=ff0000"},
        {"fm=png&q=30&still&progressive", "fm=png"},
        {"fm=avif&q=60", "fm=avif"},
        {"fm=avif&q=80", "fm=avif&q=80"},
        {"fm=webp&q_webp=70&q_jpeg=10", "fm=webp&q=70"},
        {"w=5&q_avif=40&q_jpeg=80", "w=5&q_avif=40"},
        {"grayscale&blur=1.50&trim", "trim=10&blur=1.5&grey=1"},
        {"mark=logo&mark_opacity=0.25", "mark=logo&mark_opacity=0.25"},
        {"q=80", "q=80"},
        {"metadata=none", "strip=1"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_canonical(cases[i][0], cases[i][1]);
    }
}

TEST(what_changes_nothing_is_the_original)
{
    static const char *const queries[] = {
        "",
        "fit=cover&gravity=smart",
        "dpr=2&enlarge",
        "rotate=360",
        "crop=0,0,100p,100p",
        "blur=0&pixelate=1",
        "bg=transparent&canvas=red",
        "mark=logo&mark_opacity=0",
    };
    for (size_t i = 0; i < ARRAY_LENGTH(queries); i++) {
        struct photo_variant variant = variant_of(queries[i]);
        ck_assert_msg(photo_variant_is_original(&variant), "%s", queries[i]);
    }
    ck_assert(!photo_variant_is_original(&PHOTO_VARIANT_STRIPPED));
}

TEST(a_bad_value_is_refused_by_name)
{
    static const char *const queries[] = {
        "w=",
        "w=0",
        "w=-5",
        "w=1.5",
        "w=1e3",
        "w=12px",
        "w=65501",
        "w=99999999999999999999",
        "h=abc",
        "h=0p",
        "h=1e300p",
        "q=0",
        "q=101",
        "q=5,5",
        "dpr=0",
        "dpr=nan",
        "dpr=9",
        "fit=squash",
        "fm=bmp",
        "fm=heic",
        "rotate=45",
        "flip=x",
        "crop=1,2,3",
        "crop=1,2,3,4,5",
        "crop=-1,0,5,5",
        "gravity=up",
        "gravity=north,1",
        "gravity=focus,1,2p",
        "fp=2,0",
        "fp=0.5",
        "ar=1:0",
        "ar=0",
        "blur=101",
        "bg=12345",
        "bg=blur",
        "pad=1,2,3,4,5",
        "trim=443",
        "mark=other",
        "mark_opacity=2",
        "enlarge=maybe",
        "fm=a\r\nb",
    };
    struct photo_settings settings = settings_with(NULL);
    for (size_t i = 0; i < ARRAY_LENGTH(queries); i++) {
        struct photo_variant variant = {0};
        struct error error = {0};
        struct text query = text_of(queries[i]);
        ck_assert_msg(!photo_variant_parse(&variant, query, &error) ||
                          !photo_variant_normalize(&variant, &settings, &error),
                      "%s was taken", queries[i]);
        ASSERT_ERROR(error, ERROR_INVALID, " must ");
        struct text message = text_of(error.message);
        ck_assert_msg(text_equal(text_cut(&message, ' '), text_cut(&query, '=')), "%s",
                      error.message);
    }
    ck_assert_ptr_null(photo_parameter_find(TEXT("utm_source")));
}

TEST(assigned_fields_and_products_are_checked_too)
{
    struct photo_settings settings = settings_with(NULL);
    struct error error;
    ck_assert(!photo_variant_normalize(&(struct photo_variant){.blur = 1e9}, &settings, &error));
    ASSERT_ERROR(error, ERROR_INVALID, "blur");
    ck_assert(!photo_variant_normalize(&(struct photo_variant){.fit = 99}, &settings, &error));
    ASSERT_ERROR(error, ERROR_INVALID, "fit");

    struct photo_variant doubled = {.width = PHOTO_PIXELS(60000), .dpr = 2};
    ck_assert(!photo_variant_normalize(&doubled, &settings, &error));
    ASSERT_ERROR(error, ERROR_INVALID, "dpr");
    struct photo_variant huge = {
        .width = PHOTO_PIXELS(20000), .height = PHOTO_PIXELS(20000), .fit = PHOTO_FIT_CONTAIN};
    ck_assert(!photo_variant_normalize(&huge, &settings, &error));
    ASSERT_ERROR(error, ERROR_LIMIT, "max_output_pixels");
}

TEST(canonical_text_gives_the_same_variant_again)
{
    struct photo_settings settings = settings_with(NULL);
    struct random random = {1};
    for (int i = 0; i < 20000; i++) {
        struct photo_variant first = random_variant(&random);
        struct photo_variant again = {0};
        struct error error;
        ASSERT_OK(photo_variant_normalize(&first, &settings, &error), error);
        const char *text = text_of_variant(&first);
        ASSERT_QUIETLY(strspn(text, "abcdefghijklmnopqrstuvwxyz0123456789_=&,.-") == strlen(text),
                       "%s needs escaping", text);
        ASSERT_OK(photo_variant_parse(&again, text_of(text), &error), error);
        ASSERT_OK(photo_variant_normalize(&again, &settings, &error), error);
        ASSERT_QUIETLY(photo_variant_equal(&first, &again), "%s changed", text);
    }
}

TEST(sizes_are_rounded_up_to_the_listed_widths)
{
    static const char *const cases[][2] = {
        {"w=1", "w=320"},
        {"w=320", "w=320"},
        {"w=200&dpr=2", "w=640"},
        {"w=5000", "w=1280"},
        {"h=333", "h=640"},
        {"w=500&h=77", "w=640&h=320"},
        {"w=400&h=300&fit=cover", "w=640&h=480&fit=cover"},
    };
    struct photo_settings settings = settings_with("widths=1280 320 640");
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        struct photo_variant variant = variant_of(cases[i][0]);
        for (int tier = 0; tier < 2; tier++) {
            photo_variant_round_width(&variant, &settings);
            ck_assert_str_eq(text_of_variant(&variant), cases[i][1]);
        }
    }
}

TEST(a_turn_of_the_result_moves_to_the_start)
{
    struct photo_settings settings = settings_with(NULL);
    struct error error;
    struct photo_variant variant = variant_of("w=30&h=20&fit=cover&gravity=north,4,5&pad=1,2,3,4");
    photo_variant_turn_result(&variant, 90, 0);
    ASSERT_OK(photo_variant_normalize(&variant, &settings, &error), error);
    ck_assert_str_eq(text_of_variant(&variant),
                     "w=20&h=30&fit=cover&gravity=east,5,4&rotate=90&pad=4,1,2,3");

    variant = variant_of("w=30&h=20&fit=cover&fp=0.25,0.1");
    photo_variant_turn_result(&variant, 0, PHOTO_VERTICAL);
    ASSERT_OK(photo_variant_normalize(&variant, &settings, &error), error);
    ck_assert_str_eq(text_of_variant(&variant),
                     "w=30&h=20&fit=cover&gravity=focus,25p,90p&rotate=180&flip=h");
}
