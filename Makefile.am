# One non-recursive build. Each folder's local.mk adds a library and its unit tests.

AM_CPPFLAGS = -D_GNU_SOURCE -include build-settings.h -I$(srcdir)/src -I$(srcdir)/tests \
	-DLIBEXEC_DIR='"$(pkglibexecdir)"' $(BASE_CFLAGS) $(INIH_CFLAGS) $(JSON_CFLAGS) \
	$(CRYPTO_CFLAGS) $(HTTP_CFLAGS) $(LLHTTP_CFLAGS) $(CURL_CFLAGS) $(VIPS_CFLAGS) \
	$(COMPRESSION_CFLAGS) $(SYSTEMD_CFLAGS) $(JEMALLOC_CFLAGS) $(LIBURING_CFLAGS) \
	$(SQLITE_CFLAGS) $(POSTGRES_CFLAGS) $(CHECK_CFLAGS)
AM_CFLAGS = -std=c11 -pthread $(WARNING_CFLAGS)
AM_LDFLAGS = -pthread -Wl,--as-needed
ARFLAGS = cr

bin_PROGRAMS =
pkglibexec_PROGRAMS =
check_PROGRAMS =
EXTRA_PROGRAMS =
BENCH_TOOLS =
noinst_LIBRARIES =
check_LIBRARIES =
BUILT_SOURCES =
CLEANFILES =
EXTRA_DIST = LICENSE bootstrap conf docs

# A folder may use those above it. Its *_LINK variable names its library and all that it needs.
include src/base/local.mk
include src/config/local.mk
include src/photo/local.mk
include src/http/local.mk
include src/url/local.mk
include src/cache/local.mk
include src/cache/admission/local.mk
include src/resize/local.mk
include src/upstream/local.mk
include src/haystack/local.mk
include src/proxy/local.mk
include src/analysis/local.mk
include src/admin/local.mk
include src/daemon/local.mk
include src/ctl/local.mk
include packaging/local.mk
include tests/local.mk
include tests/fuzz/local.mk
