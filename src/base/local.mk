BASE_LINK = libbase.a $(BASE_LIBS) -lm

noinst_LIBRARIES += libbase.a
libbase_a_SOURCES = \
	src/base/backlog.c src/base/backlog.h \
	src/base/blob.c src/base/blob.h \
	src/base/buffer.c src/base/buffer.h \
	src/base/bytes.h \
	src/base/charset.c src/base/charset.h \
	src/base/clock.c src/base/clock.h \
	src/base/encoding.c src/base/encoding.h \
	src/base/error.c src/base/error.h \
	src/base/file.c src/base/file.h \
	src/base/hash.c src/base/hash.h \
	src/base/invariant.c src/base/invariant.h \
	src/base/list.h \
	src/base/log.c src/base/log.h \
	src/base/loop.c src/base/loop.h \
	src/base/memory.c src/base/memory.h \
	src/base/metrics.c src/base/metrics.h \
	src/base/random.c src/base/random.h \
	src/base/spool.c src/base/spool.h \
	src/base/task.h \
	src/base/text.c src/base/text.h \
	src/base/units.c src/base/units.h \
	src/base/workers.c src/base/workers.h
EXTRA_DIST += src/base/metrics

check_PROGRAMS += tests/unit/test-base
tests_unit_test_base_LDADD = $(UNIT_LINK) $(BASE_LINK)
tests_unit_test_base_SOURCES = \
	tests/unit/base/backlog_test.c \
	tests/unit/base/buffer_test.c \
	tests/unit/base/charset_test.c \
	tests/unit/base/encoding_test.c \
	tests/unit/base/file_test.c \
	tests/unit/base/log_test.c \
	tests/unit/base/metrics_test.c \
	tests/unit/base/text_test.c \
	tests/unit/base/threads_test.c \
	tests/unit/base/units_test.c
