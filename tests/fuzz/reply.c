/* A server's reply is read the same whether it comes at once or byte by byte. */
#include "fuzz/fuzz.h"

#include "upstream/splitter.h"

struct reading {
    struct upstream_head_reader reader;
    struct upstream_splitter splitter;
    struct buffer delivered; /* heads and body */
    int64_t announced;
    int64_t body_length;
    bool failed;
};

static bool on_line(void *context, struct text line, struct upstream_framing *framing)
{
    struct reading *reading = context;
    if (reading->failed || !upstream_head_take_line(&reading->reader, line)) {
        return false;
    }
    struct upstream_head head;
    struct error error;
    reading->failed = !upstream_head_finish(&reading->reader, &head, &error);
    if (reading->failed) {
        return false;
    }
    buffer_printf(&reading->delivered, "%u\n%.*s", head.status, TEXT_PRINT(head.headers));
    reading->announced = head.length;
    *framing = reading->reader.framing;
    return head.status >= 200;
}

static void on_body(void *context, struct text bytes)
{
    struct reading *reading = context;
    buffer_append_text(&reading->delivered, bytes);
    reading->body_length += (int64_t)bytes.length;
}

static void read_in_steps(struct reading *reading, struct text bytes, size_t step)
{
    static const struct upstream_carrier_callbacks callbacks = {on_line, on_body, NULL};
    *reading = (struct reading){.reader = upstream_head_reader(false),
                                .delivered = buffer_with_limit(1 << 20)};
    struct upstream_splitter *splitter = &reading->splitter;
    *splitter = upstream_splitter(true, &callbacks, reading);
    struct error error;
    for (size_t done = 0; done < bytes.length && !reading->failed; done += step) {
        if (!upstream_splitter_feed(splitter, (struct text){bytes.data + done, step}, &error)) {
            reading->failed = true;
        }
    }
    if (upstream_splitter_is_whole(splitter) && reading->announced != UPSTREAM_LENGTH_UNKNOWN) {
        INVARIANT(reading->body_length == reading->announced);
    }
    upstream_splitter_release(splitter);
    upstream_head_reader_release(&reading->reader);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct text bytes = {(const char *)data, size};
    struct reading at_once;
    struct reading slowly;
    read_in_steps(&at_once, bytes, size);
    read_in_steps(&slowly, bytes, 1);
    INVARIANT(at_once.failed == slowly.failed);
    INVARIANT(at_once.failed || at_once.splitter.next == slowly.splitter.next);
    INVARIANT(text_equal(buffer_text(&at_once.delivered), buffer_text(&slowly.delivered)));
    INVARIANT(!upstream_splitter_is_whole(&at_once.splitter) ||
              at_once.splitter.framing.persists == slowly.splitter.framing.persists);
    buffer_release(&at_once.delivered);
    buffer_release(&slowly.delivered);
    return 0;
}
