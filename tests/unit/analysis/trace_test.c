#include "unit/analysis/fixture.h"

#include "base/random.h"
#include "cache/admission/admission.h"
#include "photo/format.h"

/* Lists the requests as "target:size", with blanks between. */
static void expect_requests(struct text contents, const char *expected, uint64_t skipped)
{
    struct trace trace;
    struct error error;
    ASSERT_OK(fixture_read(&trace, contents, &error), error);
    char storage[256];
    struct buffer listed = BUFFER_OVER(storage);
    for (size_t i = 0; i < trace.requests.count; i++) {
        const struct trace_object *object = &trace.objects.items[trace.requests.items[i].object];
        buffer_printf(&listed, "%s%s:%ju", i > 0 ? " " : "", trace_name(&trace, object),
                      (uintmax_t)object->size);
    }
    ASSERT_TEXT(buffer_text(&listed), expected);
    ck_assert_uint_eq(trace.skips.total, skipped);
    trace_release(&trace);
}

static void expect_refusal(struct text contents, enum error_code code, const char *words)
{
    struct trace trace;
    struct error error;
    ck_assert(!fixture_read(&trace, contents, &error));
    ASSERT_ERROR(error, code, words);
    trace_release(&trace);
}

TEST(csv_is_read_however_it_was_saved)
{
    const struct text forms[] = {
        TEXT("time,key,size\n0,a,1200\n1,b,7\n"),
        TEXT("\xef\xbb\xbftime,key,size\r\n0,a,1200\r\n\r\n1,b,7"),
        TEXT("time,key,size\r0,a,1200\r1,b,7\r"),
        TEXT("Size;Key;Time\n1.200;a;0,5\n7,0;b;1\n"),
        TEXT("\tkey\tsize\n\ta\t1200\n\tb\t7\n"),
        TEXT("\"time\", \"key\", \"size\"\n\"0\", \"a\", \"1,200\"\n 1 , b , 7 \n"),
        TEXT("key,note,size,,\na,\"two\nlines, \"\"quoted\"\"\",1200,,\nb,,7,,\n"),
        TEXT("# time,key,size\n2026-10-10 13:55:36,a,1.2E+03\n2026-10-10 13:55:37,b,7.0\n"),
        TEXT("\xff\xfek\0e\0y\0,\0s\0i\0z\0e\0\n\0a\0,\0001\0002\0000\0000\0\n\0b\0,\0007\0"),
    };
    for (size_t i = 0; i < ARRAY_LENGTH(forms); i++) {
        expect_requests(forms[i], "/a:1200 /b:7", 0);
    }
}

TEST(skipped_lines_are_counted_by_reason)
{
    struct trace trace = fixture_trace("My trace\ntime,key,size\n0,a,5\n1,b,big\n2,c,huge\n3,d\n"
                                       "4,e,1,200\ntime,key,size\n5,1.23457E+11,9\n6,f,0\n");
    static const char *const reasons[] = {
        "before the header", "not a number", "no size", "more fields",
        "another header",    "rounded",      "zero"};
    ck_assert_uint_eq(trace.requests.count, 1);
    ck_assert_uint_eq(trace.skips.kind_count, ARRAY_LENGTH(reasons));
    for (size_t i = 0; i < ARRAY_LENGTH(reasons); i++) {
        ck_assert_ptr_nonnull(strstr(trace.skips.kinds[i].reason, reasons[i]));
    }
    ck_assert_uint_eq(trace.skips.kinds[1].count, 2);
    ck_assert_uint_eq(trace.skips.kinds[1].first_number, 4);
    ck_assert_str_eq(trace.skips.kinds[1].first_text, "1,b,big");
    trace_release(&trace);
}

TEST(a_file_that_cannot_be_used_says_why)
{
    expect_refusal(TEXT(""), ERROR_INVALID, "no requests");
    expect_refusal(TEXT("0,1,1839\n8,2,1713\n"), ERROR_INVALID, "header \"time,key,size\"");
    expect_refusal(TEXT("time,key\n0,a\n"), ERROR_INVALID, "no \"size\" column");
    expect_refusal(TEXT("time,key,size\n1/2/26,a,5\n"), ERROR_INVALID, "ISO 8601");
    expect_refusal(TEXT("key,size\na,5\n\"b,5\nc,5\n"), ERROR_INVALID, "line 3 is never closed");
    expect_refusal(TEXT("PK\x03\x04"), ERROR_UNSUPPORTED, "save it as CSV");
    expect_refusal(TEXT("\x1f\x8b\x08\0"), ERROR_DAMAGED, "cut short");
}

TEST(an_overlong_line_is_skipped_whole)
{
    struct buffer text = buffer_with_limit(1 << 20);
    buffer_printf(&text, "key,size\na,1\n%400000s,2\nb,3\n", "x");
    expect_requests(buffer_text(&text), "/a:1 /b:3", 1);
    buffer_release(&text);
}

TEST(a_key_counts_at_its_largest_size)
{
    expect_requests(TEXT("key,size\na,5\na,9\na,7\n"), "/a:9 /a:9 /a:9", 0);
}

TEST(optional_columns_describe_photos)
{
    struct trace trace = fixture_trace("time,key,size,photo,width,owner,age\n"
                                       "7,1,50,my cat,500,ann,60\n8,2,90,my cat,800,ann,\n");
    ck_assert_uint_eq(trace.photos.count, 1);
    ck_assert_uint_ne(trace.photos.items[0].owner, 0);
    ck_assert_uint_eq(trace.requests.items[0].time_s, 7);
    ck_assert_uint_eq(trace.requests.items[0].age_s, 60);
    ck_assert_uint_eq(trace.requests.items[1].age_s, TRACE_AGE_UNKNOWN);
    ck_assert_str_eq(trace_name(&trace, &trace.objects.items[1]), "/my%20cat?w=800");
    trace_release(&trace);
}

#define LOGGED(request, rest) "::1 - ann [10/Oct/2026:13:55:36 +0000] \"" request "\" " rest "\n"

TEST(access_logs_yield_the_successful_gets)
{
    static const char log[] =
        LOGGED("GET /a.jpg HTTP/1.1", "200 5 \"-\" \"say \\\"hi\\\"\" HIT 0.003") /* extra fields */
        LOGGED("GET /b.jpg HTTP/1.0", "200 6") /* the common format */
        "{\"method\":\"GET\",\"target\":\"/c.jpg\",\"status\":200,\"bytes\":7,\"time\":5}\n"
        "{\"request_uri\":\"/d.jpg\",\"status\":\"200\",\"body_bytes_sent\":\"8\"}\n" /* nginx */
        LOGGED("GET /a.jpg HTTP/1.1", "304 - \"-\" \"-\"") /* these are skipped */
        LOGGED("POST /a.jpg HTTP/1.1", "200 5 \"-\" \"-\"") LOGGED("\\x16\\x03", "400 0") "torn li";
    expect_requests(text_of(log), "/a.jpg:5 /b.jpg:6 /c.jpg:7 /d.jpg:8", 4);
}

TEST(targets_give_photos_and_their_variants)
{
    static const char log[] = LOGGED("GET /ann/a.png?w=300&dpr=2&s=abcdefghijklmnop HTTP/2.0",
                                     "200 5 \"-\" \"Mozilla/5.0 Mobile\"")
        LOGGED("GET /ann/a.png?dpr=2&w=300&s=qrstuvwxyz012345 HTTP/2.0", "200 5") /* the same */
        LOGGED("GET /ann/a.png?w=900&fit=cover&fm=webp HTTP/2.0", "200 5")        /* cropped */
        LOGGED("GET /ann/a.png HTTP/2.0", "200 5")                                /* the original */
        LOGGED("GET /ann/a.png?v=2 HTTP/2.0", "200 5"); /* another photo */
    struct trace trace = fixture_trace(log);
    ck_assert_uint_eq(trace.objects.count, 4);
    ck_assert_uint_eq(trace.photos.count, 2);
    ck_assert_uint_eq(trace.photos.items[0].owner, trace.photos.items[1].owner);
    ck_assert_int_eq(trace.requests.items[0].device, ADMISSION_DEVICE_MOBILE);
    struct trace_shape small = trace.objects.items[0].shape;
    struct trace_shape cropped = trace.objects.items[1].shape;
    struct trace_shape original = trace.objects.items[2].shape;
    ck_assert_uint_eq(small.width, 600);
    ck_assert(small.format == PHOTO_FORMAT_PNG && cropped.format == PHOTO_FORMAT_WEBP);
    ck_assert(trace_parent_suits(original, small, 1.5) &&
              trace_parent_suits(original, cropped, 1.5));
    ck_assert(!trace_parent_suits(cropped, small, 1.5) &&
              !trace_parent_suits(small, original, 1.5));
    trace_release(&trace);
}

TEST(damaged_text_is_read_or_refused)
{
    static const char *const samples[] = {
        "time,key,size,photo,width,owner,age\n1,\"a\",5,p,500,o,3\n2,/b?w=3&fm=png,1.2E+3,,,,\n",
        LOGGED("GET /a/b.jpg?w=30&dpr=2 HTTP/1.1",
               "200 5 \"-\" \"x\"") "{\"target\":\"/c\",\"status\":200,\"bytes\":7,\"time\":5}\n",
    };
    static const char noise[] = "\",;\n\r\\[] -09E.?&=/{}\xc2\xa0\0";
    struct random random = {1};
    for (int round = 0; round < 600; round++) {
        char text[256];
        size_t length = (size_t)snprintf(text, sizeof text, "%s", samples[round % 2]);
        for (int change = 0; change < 3; change++) {
            text[random_below(&random, length)] = noise[random_below(&random, sizeof noise)];
        }
        struct trace trace;
        struct error error = {0};
        bool read = fixture_read(&trace, (struct text){text, length}, &error);
        ASSERT_QUIETLY(read ? trace.unique_bytes > 0 : error.message[0] != '\0', "round %d", round);
        trace_release(&trace);
    }
}
