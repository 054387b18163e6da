HAYSTACK_LINK = libhaystack.a $(SQLITE_LIBS) $(POSTGRES_LIBS) $(JSON_LIBS) $(UPSTREAM_LINK) \
	$(RESIZE_LINK)

noinst_LIBRARIES += libhaystack.a
libhaystack_a_SOURCES = \
	src/haystack/caches.c src/haystack/caches.h \
	src/haystack/compaction.c \
	src/haystack/directory.c src/haystack/directory.h \
	src/haystack/errand.c src/haystack/errand.h \
	src/haystack/form.c src/haystack/form.h \
	src/haystack/haystack.c src/haystack/haystack.h \
	src/haystack/machine_map.c src/haystack/machine_map.h \
	src/haystack/needle.c src/haystack/needle.h \
	src/haystack/needle_index.c src/haystack/needle_index.h \
	src/haystack/placement.c src/haystack/placement.h \
	src/haystack/replica.c src/haystack/replica.h \
	src/haystack/serve_photos.c \
	src/haystack/serve_public.c \
	src/haystack/serve_volumes.c \
	src/haystack/shelf.c src/haystack/shelf.h \
	src/haystack/sizes.c src/haystack/sizes.h \
	src/haystack/sql.h \
	src/haystack/sql_postgres.c \
	src/haystack/sql_sqlite.c \
	src/haystack/state.h \
	src/haystack/sync.c src/haystack/sync.h \
	src/haystack/upkeep.c src/haystack/upkeep.h \
	src/haystack/upkeep_compaction.c \
	src/haystack/upkeep_debts.c \
	src/haystack/upkeep_health.c \
	src/haystack/upkeep_leases.c \
	src/haystack/upkeep_scrub.c \
	src/haystack/upkeep_state.h \
	src/haystack/volume.c src/haystack/volume.h \
	src/haystack/volume_file.c src/haystack/volume_file.h \
	src/haystack/volume_scan.c \
	src/haystack/volume_state.h \
	src/haystack/writes.c src/haystack/writes.h

check_PROGRAMS += tests/unit/test-haystack
tests_unit_test_haystack_LDADD = $(UNIT_LINK) $(HAYSTACK_LINK)
tests_unit_test_haystack_SOURCES = \
	tests/unit/haystack/form_test.c \
	tests/unit/haystack/machine_map_test.c \
	tests/unit/haystack/shelf_test.c \
	tests/unit/haystack/volume_test.c

# The system tests preload this into the daemon, whatever sanitizer that has.
EXTRA_tests_unit_test_haystack_DEPENDENCIES = tests/power-cut.so
CLEANFILES += tests/power-cut.so
tests/power-cut.so: tests/system/power_cut.c
	$(AM_V_CCLD)$(MKDIR_P) tests && $(CC) -D_GNU_SOURCE $(AM_CFLAGS) -O1 -shared -fPIC -o $@ $<
