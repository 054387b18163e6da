#include "base/hash.h"
#include "unit/url/support.h"

TEST(the_first_hop_chooses_the_upstream_and_the_rest_is_forwarded)
{
    configure("[upstream far]\nservers = http://far\nnamespace = photos\n");
    parse("/@Far:two/@Store:b/@disk/a/b.jpg?w=300&v=7&utm=x");
    ck_assert_uint_eq(request.upstream, 1);
    ck_assert_str_eq(part(URL_PART_SERVER), "two");
    ck_assert_str_eq(part(URL_PART_PATH), "/a/b.jpg");
    ck_assert_str_eq(part(URL_PART_KEY), "photos@store@disk /a/b.jpg");
    ck_assert_str_eq(part(URL_PART_ROUTE), "/a/b.jpg");
    ck_assert_str_eq(part(URL_PART_VERSION), "7");
    ck_assert_str_eq(next_target(URL_HOP_BACKEND), "/@store:b/@disk/a/b.jpg");
    ck_assert_str_eq(next_target(URL_HOP_CACHE), "/@store:b/@disk/a/b.jpg?w=300&v=7");
    ck_assert_str_eq(next_target(URL_HOP_PEER), "/@far:two/@store:b/@disk/a/b.jpg?w=300&v=7");
}

TEST(hops_are_names_and_never_addresses)
{
    configure("[upstream disk]\nservers = /srv/photos\n");
    assert_refused("/@nowhere/a.jpg", 404, "no upstream \"nowhere\"");
    assert_refused("/@127.0.0.1:80/a.jpg", 404, "no upstream");
    assert_refused("/@/a.jpg", 404, "no upstream");
    assert_refused("/@origin/@a%2Fb/a.jpg", 404, "no upstream");
    assert_refused("/@disk/@more/a.jpg", 404, "no upstream \"more\"");
    assert_refused("/@origin/@b/@c/@d/@e/@f/@g/@h/@i/a.jpg", 400, "at most 8 hops");
    parse("/@origin/@b:x%0D%0Ay/a.jpg");
    ck_assert_str_eq(next_target(URL_HOP_CACHE), "/@b/a.jpg");
}

TEST(equal_requests_share_a_key_however_they_are_spelled)
{
    configure("");
    assert_same("/a.jpg?h=20&w=10&fit=inside&x=1", "/@origin:any/%61.jpg?w=10&w=10&h=%32%30");
    assert_same("/a.jpg?w=100&dpr=2&v=a%2Db", "/a.jpg?v=a-b&w=200&s=unchecked");
    assert_same("/a.jpg?&&fbclid=1&expires=1", "/a.jpg");
    assert_same("/caf\xc3\xa9 1.jpg", "/caf%c3%a9%201.jpg");
}

TEST(awkward_names_are_decoded_once_and_encoded_again)
{
    static const char *const cases[][3] = {
        {"/a+b.png", "/a+b.png", "/a%2Bb.png"},
        {"/100%_x.jpg", "/100%_x.jpg", "/100%25_x.jpg"},
        {"/a%2520b.jpg", "/a%20b.jpg", "/a%2520b.jpg"},
        {"/what%3F%23.jpg", "/what?#.jpg", "/what%3F%23.jpg"},
        {"//a//b.jpg", "//a//b.jpg", "//a//b.jpg"},
        {"/%40home/b.jpg", "/@home/b.jpg", "/%40home/b.jpg"},
        {"/\xe7\x8c\xab.jpg", "/\xe7\x8c\xab.jpg", "/%E7%8C%AB.jpg"},
        {"/.a/..b/...", "/.a/..b/...", "/.a/..b/..."},
    };
    configure("");
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        parse(cases[i][0]);
        ck_assert_str_eq(part(URL_PART_PATH), cases[i][1]);
        ck_assert_str_eq(next_target(URL_HOP_BACKEND), cases[i][2]);
        assert_same(next_target(URL_HOP_CACHE), cases[i][0]);
    }
}

TEST(dot_segments_and_control_characters_are_refused_in_both_modes)
{
    static const char *const dotted[] = {"/../a", "/a/./b",  "/a/%2e%2E/b", "/a%2F..%2Fb",
                                         "/a/..", "/..%5Cb", "/a/..;x/b"};
    for (int plain = 0; plain < 2; plain++) {
        configure(plain ? "mode = proxy\n" : "");
        for (size_t i = 0; i < ARRAY_LENGTH(dotted); i++) {
            assert_refused(dotted[i], 400, "step");
        }
        assert_refused("/a%00.jpg", 400, "control character");
        assert_refused("/a%0D%0AX:%201", 400, "control character");
        assert_refused("a.jpg", 400, "must start with");
    }
}

TEST(a_bad_value_is_named)
{
    configure("");
    assert_refused("/a.jpg?w=wide", 400, "w must be");
    assert_refused("/a.jpg?fit=tight", 400, "fit must be");
    assert_refused("/a.jpg?size=huge", 400, "size: there is no preset \"huge\"");
    assert_refused("/a.jpg?w=1&w=2", 400, "w: given twice");
}

TEST(listed_parameters_are_passed_on_and_keyed)
{
    configure("pass_query = image v\n");
    parse("/app.php?x=1&image=88%2042&w=5&v=3");
    ck_assert_str_eq(part(URL_PART_KEY), "origin /app.php\n?image=88%2042&v=3");
    ck_assert_str_eq(next_target(URL_HOP_BACKEND), "/app.php?image=88%2042&v=3");
    ck_assert_str_eq(next_target(URL_HOP_CACHE), "/app.php?image=88%2042&v=3&w=5");
    parse("/app.php%3Fimage=1");
    ck_assert_str_eq(part(URL_PART_KEY), "origin /app.php?image=1");

    configure("pass_query = *\n");
    parse("/a?b=1&w=5&v=3&c#\n");
    ck_assert_str_eq(next_target(URL_HOP_BACKEND), "/a?b=1&c%23%0A");
    ck_assert(!try_configure("pass_query = id w\n"));
    ASSERT_ERROR(error, ERROR_INVALID, "test.ini:3: [upstream origin] pass_query: \"w\" is a");
}

TEST(negotiation_sets_vary_and_keys_on_the_result)
{
    configure("");
    headers[0] = "accept";
    headers[1] = "image/webp,*/*";
    assert_same("/a.jpg?w=9&fm=auto", "/a.jpg?w=9&fm=webp");
    ck_assert_str_eq(request.vary, "Accept");
    headers[2] = "dpr";
    headers[3] = "2";
    assert_same("/a.jpg?w=100&ch=dpr", "/a.jpg?w=200");
    parse("/a.jpg?w=9");
    ck_assert_str_eq(request.vary, "");
}

TEST(a_request_survives_being_moved_and_only_a_long_one_allocates)
{
    configure("");
    char target[3000] = "/a.jpg?w=3";
    for (int is_long = 0; is_long < 2; is_long++) {
        parse(target);
        ck_assert((request.spilled != NULL) == is_long);
        struct url_request moved = request;
        memset(&request, 0, sizeof request);
        ck_assert_uint_eq(url_part(&moved, URL_PART_PATH).length, strcspn(target, "?"));
        ck_assert(text_equal(url_part(&moved, URL_PART_ROUTE), url_part(&moved, URL_PART_PATH)));
        url_request_release(&moved);
        memset(target + 1, 'x', sizeof target - 2);
    }
    static char huge[20000] = "/";
    memset(huge + 1, 'x', sizeof huge - 2);
    assert_refused(huge, 414, "longer than");
}

TEST(the_key_of_a_prefix_starts_the_keys_under_it)
{
    configure("[signing]\nkeys = k\n");
    input.use = URL_USE_PREFIX;
    parse("/users/7/.");
    const char *prefix = part(URL_PART_KEY);
    input.use = URL_USE_ADMIN;
    parse("/@origin/users/7/.a.jpg?w=3");
    ck_assert(text_starts_with(url_part(&request, URL_PART_KEY), text_of(prefix)));
}

TEST(originals_can_be_stripped_or_refused)
{
    configure("[pictures]\noriginals = strip\n");
    assert_same("/a.jpg", "/a.jpg?strip=1");
    configure("[pictures]\noriginals = refuse\n");
    assert_refused("/a.jpg?dpr=1", 403, "pictures.originals");
    input.use = URL_USE_ADMIN;
    parse("/a.jpg");
}

/* Whatever is accepted must be the same request again at a peer, and be a clean request line. */
TEST(random_targets_round_trip)
{
    static const char *const pieces[] = {
        "/",
        "/",
        "a",
        ".",
        "%",
        "%2F",
        "%2e",
        "%25",
        "?",
        "&",
        "=",
        "w=7",
        "v=",
        "@",
        "/@origin",
        ":",
        "+",
        " ",
        "#",
        "\xc3\xa9",
        "%40",
        "q=5",
        "%77=1",
        "\t",
        "/t/unsafe/",
        "/i/_/plain/",
        "/x/",
        "5x5/",
        "filters:",
        "fill(red)",
        "http://photos.example/base",
        "%3F",
        "rs:fill:3/",
    };
    static const char dialects[] = "[dialect thumbor]\nprefix=/t\n[dialect imgproxy]\nprefix=/i\n"
                                   "[dialect imgix]\nprefix=/x\n";
    static const char *const upstreams[] = {"", "pass_query = *\n", "mode = proxy\n"};
    size_t accepted = 0;
    for (uint64_t round = 0; round < 30000; round++) {
        char storage[512];
        struct buffer text = BUFFER_OVER(storage);
        if (round % 10000 == 0) {
            buffer_printf(&text, "%s%s", upstreams[round / 10000], dialects);
            configure(buffer_string(&text));
            buffer_clear(&text);
        }
        for (uint64_t i = 0; i <= round % 12; i++) {
            uint64_t choice = hash_number(round * 16 + i) % ARRAY_LENGTH(pieces);
            buffer_append_string(&text, pieces[choice]);
        }
        if (try_parse(buffer_string(&text))) {
            const char *forwarded = next_target(URL_HOP_PEER);
            ASSERT_QUIETLY(strpbrk(forwarded, " \t#\xc3") == NULL, "%s", forwarded);
            if (!request.plain || request.parts[URL_PART_VERSION].length == 0) {
                assert_same(buffer_string(&text), forwarded);
            }
            accepted++;
        }
    }
    ck_assert_uint_gt(accepted, 3000);
}
