/*
 * Request targets, native and in every dialect. No path may climb out of its folder, and what is
 * sent on to another node must be safe in a request line and mean the same there.
 */
#include "fuzz/fuzz.h"

#include "base/log.h"
#include "photo/settings.h"
#include "url/url.h"

static const char ini[] = "[upstream origin]\nservers = http://photos.test/base\n"
                          "[upstream site]\nservers = http://site.test\nmode = proxy\n"
                          "[upstream tier]\nservers = http://tier.test\nkind = cache\n"
                          "[preset small]\nw = 100\nfm = auto\n"
                          "[dialect thumbor]\nprefix = /t\nkey = k\nallow_unsigned = yes\n"
                          "[dialect imgproxy]\nprefix = /p\npresets = thumb=rs:fill:20:20/q:70\n"
                          "[dialect imgix]\nprefix = /x\n"
                          "[dialect nextjs]\n";

static struct url_rules *rules;

int LLVMFuzzerInitialize(int *count, char ***arguments)
{
    (void)count, (void)arguments;
    log_set_level(LOG_LEVEL_ERROR);
    static struct photo_settings settings;
    struct error error;
    struct config *config = config_create();
    INVARIANT(config_read_bytes(config, "fuzz.ini", text_of(ini), &error));
    INVARIANT(config_check(config, &error));
    INVARIANT(photo_settings_read(&settings, &config->pictures, &error));
    rules = url_rules_create(config, &settings, &error);
    INVARIANT(rules != NULL);
    return 0;
}

static bool parse(struct text target, struct url_request *request)
{
    struct error error;
    bool parsed = url_parse(rules, &(struct url_input){.target = target}, request, &error);
    INVARIANT(parsed || (request->status >= 400 && request->status <= 599));
    return parsed;
}

static void check_characters(struct text text, unsigned char lowest)
{
    for (size_t i = 0; i < text.length; i++) {
        INVARIANT((unsigned char)text.data[i] >= lowest && text.data[i] != 0x7f);
    }
}

static void check_path(struct text path)
{
    check_characters(path, ' ');
    INVARIANT(text_skip(&path, TEXT("/")));
    while (path.data != NULL) {
        INVARIANT(!text_is(text_cut(&path, '/'), ".."));
    }
}

static void check_same_request(const struct url_request *request, struct text target)
{
    static const enum url_part identity[] = {URL_PART_KEY, URL_PART_VERSION, URL_PART_VARIANT};
    struct url_request again;
    if (!parse(target, &again)) {
        INVARIANT(again.status == 414);
        return;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(identity); i++) {
        INVARIANT(text_equal(url_part(request, identity[i]), url_part(&again, identity[i])));
    }
    url_request_release(&again);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct url_request request;
    if (!parse((struct text){(const char *)data, size}, &request)) {
        return 0;
    }
    check_path(url_part(&request, URL_PART_PATH));
    struct buffer out = buffer_with_limit(1 << 20);
    for (enum url_hop hop = URL_HOP_BACKEND; hop <= URL_HOP_PEER; hop++) {
        buffer_clear(&out);
        url_write_target(rules, &request, hop, &out);
        check_characters(buffer_text(&out), '!');
    }
    check_same_request(&request, buffer_text(&out));
    if (request.disposition != URL_DISPOSITION_NONE) {
        buffer_clear(&out);
        url_write_disposition(&request, PHOTO_FORMAT_JPEG, &out);
        check_characters(buffer_text(&out), ' ');
    }
    buffer_release(&out);
    url_request_release(&request);
    return 0;
}
