UPSTREAM_LINK = libupstream.a $(CURL_LIBS) $(COMPRESSION_LIBS) -lresolv $(HTTP_LINK) $(CONFIG_LINK)

noinst_LIBRARIES += libupstream.a
libupstream_a_SOURCES = \
	src/upstream/balancer.c src/upstream/balancer.h \
	src/upstream/beneath.c src/upstream/beneath.h \
	src/upstream/bucket.c src/upstream/bucket.h \
	src/upstream/call.c src/upstream/call.h \
	src/upstream/carrier.h src/upstream/carrier_direct.c src/upstream/carrier_libcurl.c \
	src/upstream/client.c src/upstream/client.h src/upstream/client_parts.h \
	src/upstream/credentials.c src/upstream/credentials.h \
	src/upstream/dns.c src/upstream/dns.h \
	src/upstream/endpoint.c src/upstream/endpoint.h \
	src/upstream/entries.c src/upstream/entries.h \
	src/upstream/fetch.c src/upstream/fetch.h \
	src/upstream/folder.c src/upstream/folder.h \
	src/upstream/format.c src/upstream/format.h \
	src/upstream/group.c src/upstream/group.h \
	src/upstream/gunzip.c src/upstream/gunzip.h \
	src/upstream/head.c src/upstream/head.h \
	src/upstream/hot.c src/upstream/hot.h \
	src/upstream/libcurl_options.c src/upstream/libcurl_options.h \
	src/upstream/local_file.c src/upstream/local_file.h \
	src/upstream/members.c src/upstream/members.h \
	src/upstream/message.c src/upstream/message.h \
	src/upstream/multi.h \
	src/upstream/picture_end.c src/upstream/picture_end.h \
	src/upstream/pool.c src/upstream/pool.h \
	src/upstream/probe.c src/upstream/probe.h \
	src/upstream/redirect.c src/upstream/redirect.h \
	src/upstream/remote.c src/upstream/remote.h \
	src/upstream/self.c src/upstream/self.h \
	src/upstream/server.c src/upstream/server.h \
	src/upstream/service.c src/upstream/service.h \
	src/upstream/set.c src/upstream/set.h \
	src/upstream/snapshot.c \
	src/upstream/sockets.c src/upstream/sockets.h \
	src/upstream/source.h \
	src/upstream/splitter.c src/upstream/splitter.h \
	src/upstream/tier_fields.h \
	src/upstream/transfer.c src/upstream/transfer.h \
	src/upstream/visit.c src/upstream/visit.h

check_PROGRAMS += tests/unit/test-upstream
tests_unit_test_upstream_LDADD = $(UNIT_LINK) $(UPSTREAM_LINK)
tests_unit_test_upstream_SOURCES = \
	tests/unit/upstream/balancer_test.c \
	tests/unit/upstream/call_test.c \
	tests/unit/upstream/crowd.c tests/unit/upstream/crowd.h \
	tests/unit/upstream/fetch_test.c \
	tests/unit/upstream/folder_test.c \
	tests/unit/upstream/message_test.c \
	tests/unit/upstream/picture_end_test.c \
	tests/unit/upstream/pool_test.c \
	tests/unit/upstream/remote_test.c \
	tests/unit/upstream/rig.c tests/unit/upstream/rig.h \
	tests/unit/upstream/set_test.c

EXTRA_PROGRAMS += tests/bench/balance
BENCH_TOOLS += tests/bench/balance
tests_bench_balance_LDADD = $(UPSTREAM_LINK)
tests_bench_balance_SOURCES = tests/bench/balance.c tests/unit/upstream/crowd.c
