CACHE_LINK = libcache.a $(CONFIG_LINK)

noinst_LIBRARIES += libcache.a
libcache_a_SOURCES = \
	src/cache/cache.c src/cache/cache.h \
	src/cache/change.c \
	src/cache/engine/blocks.c src/cache/engine/blocks.h \
	src/cache/engine/engine.c src/cache/engine/engine.h \
	src/cache/engine/eviction.c src/cache/engine/eviction.h \
	src/cache/engine/geometry.c src/cache/engine/geometry.h \
	src/cache/engine/histogram.c src/cache/engine/histogram.h \
	src/cache/engine/id.h \
	src/cache/engine/index.c src/cache/engine/index.h \
	src/cache/engine/order.c \
	src/cache/engine/queue.c src/cache/engine/queue.h \
	src/cache/engine/ranking.c src/cache/engine/ranking.h \
	src/cache/engine/standings.c src/cache/engine/standings.h \
	src/cache/engine/table.c src/cache/engine/table.h \
	src/cache/favourites.c src/cache/favourites.h \
	src/cache/flash.c src/cache/flash.h \
	src/cache/gauges.c src/cache/gauges.h \
	src/cache/inspection.c src/cache/inspection.h \
	src/cache/journal.c src/cache/journal.h \
	src/cache/keeper.c src/cache/keeper.h \
	src/cache/lookup.c \
	src/cache/mailbox.c src/cache/mailbox.h \
	src/cache/memory/lending.c src/cache/memory/lending.h \
	src/cache/memory/tier.c src/cache/memory/tier.h \
	src/cache/model.c src/cache/model.h \
	src/cache/object.c src/cache/object.h \
	src/cache/opening.c src/cache/opening.h \
	src/cache/pins.c src/cache/pins.h \
	src/cache/policy/fifo.c \
	src/cache/policy/gdsf.c \
	src/cache/policy/lru.c \
	src/cache/policy/policy.c src/cache/policy/policy.h \
	src/cache/policy/segmented_lru.c \
	src/cache/purges.c src/cache/purges.h \
	src/cache/salvage.c src/cache/salvage.h \
	src/cache/state.c src/cache/state.h \
	src/cache/store/catalogue.c src/cache/store/catalogue.h \
	src/cache/store/disk.c src/cache/store/disk.h \
	src/cache/store/fact.c src/cache/store/fact.h \
	src/cache/store/label.c src/cache/store/label.h \
	src/cache/store/record.c src/cache/store/record.h \
	src/cache/store/recovery.c src/cache/store/recovery.h \
	src/cache/store/stripe.c src/cache/store/stripe.h \
	src/cache/store/trail.c src/cache/store/trail.h \
	src/cache/sweep.c src/cache/sweep.h \
	src/cache/writer.c src/cache/writer.h

check_PROGRAMS += tests/unit/test-cache
EXTRA_DIST += tests/unit/cache/store/format-1.gz
AM_CPPFLAGS += -DCACHE_FIXTURES='"$(abs_srcdir)/tests/unit/cache/store"'
tests_unit_test_cache_LDADD = $(UNIT_LINK) $(CACHE_LINK) $(COMPRESSION_LIBS)
tests_unit_test_cache_SOURCES = \
	tests/unit/cache/consistency_test.c \
	tests/unit/cache/durability_test.c \
	tests/unit/cache/engine/queue_test.c \
	tests/unit/cache/engine/table_test.c \
	tests/unit/cache/lookup_test.c \
	tests/unit/cache/memory/lending_test.c \
	tests/unit/cache/model_test.c \
	tests/unit/cache/pins_test.c \
	tests/unit/cache/purge_test.c \
	tests/unit/cache/resizing_test.c \
	tests/unit/cache/store/files_test.c \
	tests/unit/cache/store/formats_test.c \
	tests/unit/cache/store/trail_test.c \
	tests/unit/cache/support/fake_disk.c tests/unit/cache/support/fake_disk.h \
	tests/unit/cache/support/rig.c tests/unit/cache/support/rig.h \
	tests/unit/cache/threads_test.c

EXTRA_PROGRAMS += tests/bench/cache_engine
BENCH_TOOLS += tests/bench/cache_engine
tests_bench_cache_engine_SOURCES = tests/bench/cache_engine.c
tests_bench_cache_engine_LDADD = $(CACHE_LINK)
