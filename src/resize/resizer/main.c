/* photocached-resizer: decodes and encodes pictures for the daemon, one at a time. */
#include "resize/exchange.h"
#include "resize/resizer/allocator.h"
#include "resize/resizer/encode.h"
#include "resize/resizer/make.h"
#include "resize/resizer/sandbox.h"
#include "resize/resizer/sanitizers.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#if SANITIZES_THREADS
/* All threads here are libvips's, and ThreadSanitizer cannot see the GLib locks between them. */
const char *__tsan_default_options(void);
const char *__tsan_default_options(void)
{
    return "report_bugs=0";
}
#endif

static bool receive(void *message, size_t size)
{
    ssize_t length = 0;
    do {
        length = recv(RESIZE_SOCKET, message, size, MSG_TRUNC);
    } while (length < 0 && errno == EINTR);
    return length == (ssize_t)size;
}

static bool answer(const void *message, size_t size)
{
    return send(RESIZE_SOCKET, message, size, MSG_NOSIGNAL) == (ssize_t)size;
}

static int64_t cpu_us(void)
{
    struct timespec used;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
    return (int64_t)used.tv_sec * 1000000 + used.tv_nsec / 1000;
}

/* Codecs start a thread for each core, and every stack counts against the memory cap. */
static void shrink_thread_stacks(void)
{
    enum { STACK_SIZE = 2 << 20 };

    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    pthread_setattr_default_np(&attributes);
    pthread_attr_destroy(&attributes);
}

static bool start(const char *program, const struct resize_greeting *greeting,
                  struct resize_ready *ready)
{
    if (strncmp(greeting->version, PACKAGE_VERSION, sizeof greeting->version) != 0 ||
        greeting->request_size != sizeof(struct resize_request)) {
        return error_set(&ready->error, ERROR_SYSTEM,
                         "%s is of another build than the daemon, which needs a restart", program);
    }
    allocator_tune();
    shrink_thread_stacks();
    sandbox_yield(&greeting->confinement);
    if (!image_library_start(program, &ready->error)) {
        return false;
    }
    /* This also makes the codecs load their plug-ins, while they still can. */
    ready->outputs = encode_probe();
    if (!(ready->outputs & PHOTO_FORMAT_BIT(PHOTO_FORMAT_JPEG))) {
        return error_set(&ready->error, ERROR_SYSTEM, "this libvips cannot write JPEG");
    }
    return sandbox_enter(&greeting->confinement, &ready->error);
}

static void serve(const struct resize_request *request, struct resize_reply *reply)
{
    size_t length = request->source_length + request->watermark_length;
    char *bytes = mmap(NULL, length, PROT_READ, MAP_SHARED | MAP_POPULATE, RESIZE_EXCHANGE, 0);
    if (bytes == MAP_FAILED) {
        error_set_errno(&reply->error, "the resizer cannot map its source");
        return;
    }
    struct text source = {bytes, request->source_length};
    struct text watermark = {bytes + source.length, request->watermark_length};
    struct photo_description description;
    g_autoptr(GBytes) result =
        make_variant(request, source, watermark, &description, &reply->error);
    munmap(bytes, length);
    if (result != NULL &&
        resize_exchange_write(RESIZE_EXCHANGE, 0, encode_text(result), &reply->error)) {
        struct buffer text = BUFFER_OVER(reply->description);
        photo_description_write(&description, &text);
        reply->length = g_bytes_get_size(result);
    }
}

int main(int count, char **arguments)
{
    sandbox_prepare();
    struct resize_greeting greeting;
    if (count != 1 || !receive(&greeting, sizeof greeting)) {
        fputs(RESIZE_PROGRAM " is started by photocached, and is of no use by itself.\n", stderr);
        return EXIT_FAILURE;
    }
    struct resize_ready ready = {0};
    bool started = start(arguments[0], &greeting, &ready);
    bool connected = answer(&ready, sizeof ready);

    struct resize_request request;
    while (started && connected && receive(&request, sizeof request)) {
        answer(&(struct resize_receipt){0}, sizeof(struct resize_receipt));
        struct resize_reply reply = {0};
        int64_t start_us = cpu_us();
        serve(&request, &reply);
        reply.cpu_us = cpu_us() - start_us;
        connected = answer(&reply, sizeof reply);
    }
    /* Exit handlers may want what the sandbox denies. */
    _exit(started ? EXIT_SUCCESS : EXIT_FAILURE);
}
