# These need clang, so only tests/fuzz/run builds them. Each has a folder in seeds/.
FUZZER_FLAGS = $(AM_LDFLAGS) -fsanitize=fuzzer
EXTRA_DIST += tests/fuzz/fuzz.h tests/fuzz/run tests/fuzz/seeds

EXTRA_PROGRAMS += tests/fuzz/entry
tests_fuzz_entry_LDADD = $(PROXY_LINK)
tests_fuzz_entry_LDFLAGS = $(FUZZER_FLAGS)

EXTRA_PROGRAMS += tests/fuzz/headers
tests_fuzz_headers_LDADD = $(HTTP_LINK)
tests_fuzz_headers_LDFLAGS = $(FUZZER_FLAGS)

EXTRA_PROGRAMS += tests/fuzz/ini
tests_fuzz_ini_LDADD = $(CONFIG_LINK)
tests_fuzz_ini_LDFLAGS = $(FUZZER_FLAGS)

EXTRA_PROGRAMS += tests/fuzz/request
tests_fuzz_request_LDADD = $(HTTP_LINK)
tests_fuzz_request_LDFLAGS = $(FUZZER_FLAGS)

EXTRA_PROGRAMS += tests/fuzz/reply
tests_fuzz_reply_LDADD = $(UPSTREAM_LINK)
tests_fuzz_reply_LDFLAGS = $(FUZZER_FLAGS)

EXTRA_PROGRAMS += tests/fuzz/url
tests_fuzz_url_LDADD = $(URL_LINK)
tests_fuzz_url_LDFLAGS = $(FUZZER_FLAGS)

EXTRA_PROGRAMS += tests/fuzz/store
tests_fuzz_store_SOURCES = tests/fuzz/store.c tests/unit/cache/support/fake_disk.c
tests_fuzz_store_LDADD = $(CACHE_LINK)
tests_fuzz_store_LDFLAGS = $(FUZZER_FLAGS)

EXTRA_PROGRAMS += tests/fuzz/model
tests_fuzz_model_LDADD = $(ADMISSION_LINK)
tests_fuzz_model_LDFLAGS = $(FUZZER_FLAGS)

EXTRA_PROGRAMS += tests/fuzz/volume
tests_fuzz_volume_LDADD = $(HAYSTACK_LINK)
tests_fuzz_volume_LDFLAGS = $(FUZZER_FLAGS)
