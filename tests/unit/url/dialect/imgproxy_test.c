#include "unit/url/support.h"

#define IMGPROXY "[dialect imgproxy]\nprefix = /i\n"
#define SOURCE "aHR0cDovL2V4YW1w/bGUuY29tL2ltYWdl/cy9jdXJpb3NpdHku/anBn.png"

TEST(options_have_native_equivalents)
{
    static const char *const pairs[][2] = {
        {"", "strip=1"},
        {"rs:fit:300:200/", "w=300&h=200"},
        {"rs:fill:300:200:1/", "w=300&h=200&fit=cover&enlarge=1"},
        {"resize:fill/size:300:200/g:noea:4:0.1/", "w=300&h=200&fit=crop&gravity=northeast,4,10p"},
        {"rt:fill-down/w:30/h:20/g:fp:0.2:0.7/", "w=30&h=20&fit=cover&fp=0.2,0.7"},
        {"rs:force:30:0/", "w=30&h=100p&fit=fill"},
        {"rs:auto:30:20/g:sm/", "w=30&h=20&fit=auto&gravity=smart"},
        {"s:30:20:0:1:so/", "w=30&h=20&extend=box&extend_gravity=south"},
        {"s:30:20/exar:t/", "w=30&h=20&extend=shape"},
        {"w:30/dpr:2/", "w=60"},
        {"w:30/dpr:2/pd:1:2/", "w=30&max_dpr=2&pad=1,2,1,2"},
        {"pd:1::3/mw:40/mh:50/z:2:3/", "pad=1,1,3,1&min_w=40&min_h=50&zoom=2,3"},
        {"dpr:0.5/", "zoom=0.5"},
        {"dpr:1/el:1/mw:400/", "min_w=400&enlarge=1"},
        {"dpr:2/el:1/", "w=200p&enlarge=1"},
        {"dpr:2/el:1/z:1/", "w=200p&enlarge=1"},
        {"dpr:2/el:1/z:2/", "w=400p&enlarge=1"},
        {"c:100:0.5/g:we/", "cut=100,50p&cut_gravity=west"},
        {"c:100:50:ea/g:we/", "cut=100,50&cut_gravity=east"},
        {"t:10:ff00ff:1/rot:-90/fl:1/", "trim=17&trim_color=ff00ff&trim_even=h&rotate=270&flip=h"},
        {"bg:1:2:3/bl:2/sh:0.5/pix:4/", "bg=010203&blur=2&sharpen=0.5&pixelate=4"},
        {"bg%3Aabcdef/bg:/q:0/ar:1/sm:1/scp:1/kcr:1/", "metadata=copyright"},
        {"f:webp/fq:jpeg:10:webp:20:jxl:30/mb:900/cb:a%20b/", "fm=webp&q=20&max_bytes=900&v=a%20b"},
        {"wm:0.5:soea:10:20:0.3/",
         "mark=logo&mark_opacity=0.5&mark_gravity=southeast,10,20&mark_size=30p,30p"},
        {"wm:1:re/", "mark=logo&mark_repeat=hv"},
        {"pr:small:sharp/q:40/", "w=40&h=30&sharpen=1&q=40"},
        {"w:30/raw:1/", ""},
        {"w:30/skp:png:jpg/", ""},
        {"w:30/skp:jpg/f:png/", "w=30&fm=png"},
    };
    configure(IMGPROXY "presets = small=pr:tall/w:40/q:9, sharp=sh:1\n[preset tall]\nh = 30\n"
                       "[pictures]\nwatermarks = /art/logo.png\n");
    assert_all_same("/i/insecure/", "plain/a.jpg", pairs, ARRAY_LENGTH(pairs));
}

TEST(sources_are_plain_or_base64)
{
    configure(IMGPROXY "presets = default=q:50\n");
    assert_same("/i/_/plain/http://photos.example/base/a.jpg@png", "/a.jpg?fm=png&q=50");
    assert_same("/i/_/plain/local:///a+b%25@2x.jpg", "/a%2Bb%25@2x.jpg?q=50");
    assert_same("/i/_/w:3/YSUy/MGIuanBnZw%3D=.webp", "/a%20b.jpgg?w=3&fm=webp&q=50");
}

TEST(only_presets_reads_the_short_form_and_no_options)
{
    configure("[dialect imgproxy]\nonly_presets = yes\npresets = small=w:40, sharp=sh:1\n");
    assert_same("/_/small/plain/a.jpg@png", "/a.jpg?w=40&fm=png");
    assert_same("/any/small:sharp/YS5q/cGc", "/a.jpg?w=40&sharpen=1");
    assert_same("/_/small%3Asharp/plain/a:b/c.jpg", "/a:b/c.jpg?w=40&sharpen=1");
    assert_refused("/_/w:900/plain/a.jpg", 404, "no preset \"w\"");
    assert_refused("/_/small/w:900/plain/a.jpg", 404, "base64");
    assert_refused("/_/small", 404, "preset");
    parse("/2024/05/a.jpg");
    ck_assert_str_eq(part(URL_PART_PATH), "/2024/05/a.jpg");
}

TEST(errors_have_imgproxys_statuses)
{
    configure(IMGPROXY);
    assert_refused("/i/_/br:10/plain/a.jpg", 404, "\"br\" is not supported");
    assert_refused("/i/_/w:wide/plain/a.jpg", 404, "w: ");
    assert_refused("/i/_/w:1:2/plain/a.jpg", 404, "w: ");
    assert_refused("/i/_/g:obj:face/plain/a.jpg", 404, "obj:face");
    assert_refused("/i/_/pr:none/plain/a.jpg", 404, "no preset \"none\"");
    assert_refused("/i/_/enc/AAAA", 404, "enc");
    assert_refused("/i/_/!!!", 404, "base64");
    assert_refused("/i/_/exp:1699999999/plain/a.jpg", 404, "expired");
    assert_refused("/i/_/plain/a.jpg@jxl", 422, "jxl");
    assert_refused("/i/w:3/plain/a.jpg", 403, "must come first");
}

TEST(the_published_signature_verifies_with_any_key_pair)
{
    configure("source_urls = http://example.com\n" IMGPROXY
              "key = 00, 736563726574\nsalt = 00, 68656C6C6F\n");
    parse("/i/oKfUtW34Dvo2BGQehJFR4Nr0_rIjOtdtzJ3QFsUcXH8/rs:fill:300:400:0/g:sm/" SOURCE);
    ck_assert_str_eq(part(URL_PART_PATH), "/images/curiosity.jpg");
    parse("/i/oKfUtW34Dvo2BGQehJFR4Nr0_rIjOtdtzJ3QFsUcXH8/rs%3Afill%3A300:400:0/g%3asm/" SOURCE);
    assert_refused("/i/oKfUtW34Dvo2BGQehJFR4Nr0_rIjOtdtzJ3QFsUcXH8/rs:fill:300:401:0/g:sm/" SOURCE,
                   403, "signature");
    assert_refused("/i/oKfUtW34Dvo/rs:fill:300:400:0/g:sm/" SOURCE, 403, "signature");
    assert_refused("/i/insecure/rs:fill:300:400:0/g:sm/" SOURCE, 403, "signature");
    configure("source_urls = http://example.com\n" IMGPROXY
              "key = 736563726574\nsalt = 68656C6C6F\nsignature_size = 8\n");
    parse("/i/oKfUtW34Dvo/rs:fill:300:400:0/g:sm/" SOURCE);
}

TEST(a_file_name_cannot_break_out_of_its_header)
{
    static const char *const cases[][2] = {
        {"/i/_/att:1/plain/b/a.heic", "attachment; filename=\"a.jpg\""},
        {"/i/_/fn:Y2F0:1/plain/a.jpg", "inline; filename=\"cat.jpg\""},
        {"/i/_/fn:%22%0D%0A%C3%A9/plain/a.jpg",
         "inline; filename=\"_____.jpg\"; filename*=UTF-8''%22%0D%0A%C3%A9.jpg"},
    };
    configure(IMGPROXY);
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        char storage[128];
        struct buffer out = BUFFER_OVER(storage);
        parse(cases[i][0]);
        url_write_disposition(&request, PHOTO_FORMAT_JPEG, &out);
        ck_assert_str_eq(buffer_string(&out), cases[i][1]);
    }
}

TEST(presets_only_allows_the_dialects_presets)
{
    configure(IMGPROXY "presets = small=w:40\n[preset a]\nw = 9\n[pictures]\npresets_only = on\n");
    parse("/i/_/pr:small/plain/a.jpg@webp");
    assert_refused("/i/_/pr:small/h:3/plain/a.jpg", 403, "presets_only");
    assert_refused("/i/_/plain/a.jpg@webp", 403, "presets_only");
}
