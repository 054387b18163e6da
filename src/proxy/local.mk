PROXY_LINK = libproxy.a $(URL_LINK) $(UPSTREAM_LINK) $(RESIZE_LINK) $(ADMISSION_LINK) $(CACHE_LINK) \
	$(PHOTO_LINK)

noinst_LIBRARIES += libproxy.a
libproxy_a_SOURCES = \
	src/proxy/arrival.c src/proxy/arrival.h \
	src/proxy/derive.c src/proxy/derive.h \
	src/proxy/entry.c src/proxy/entry.h \
	src/proxy/fetch.c src/proxy/fetch.h \
	src/proxy/fields.c src/proxy/fields.h \
	src/proxy/flight.c src/proxy/flight.h \
	src/proxy/forward.c src/proxy/forward.h \
	src/proxy/freshness.c src/proxy/freshness.h \
	src/proxy/invalidate.c src/proxy/invalidate.h \
	src/proxy/keep.c src/proxy/keep.h \
	src/proxy/key.c src/proxy/key.h \
	src/proxy/landing.c src/proxy/landing.h \
	src/proxy/lookup.c src/proxy/lookup.h \
	src/proxy/parents.c src/proxy/parents.h \
	src/proxy/policy.c src/proxy/policy.h \
	src/proxy/proxy.c src/proxy/proxy.h \
	src/proxy/purge/call.c src/proxy/purge/call.h \
	src/proxy/purge/outbox.c src/proxy/purge/outbox.h \
	src/proxy/purge/purge.c src/proxy/purge/purge.h \
	src/proxy/quota.c src/proxy/quota.h \
	src/proxy/refusal.c src/proxy/refusal.h \
	src/proxy/reply.c src/proxy/reply.h \
	src/proxy/reply_fields.c src/proxy/reply_fields.h \
	src/proxy/request.c src/proxy/request.h \
	src/proxy/settings.c src/proxy/settings.h \
	src/proxy/steps.c \
	src/proxy/transit.c src/proxy/transit.h \
	src/proxy/warm.c src/proxy/warm.h \
	src/proxy/worker.h

check_PROGRAMS += tests/unit/test-proxy
tests_unit_test_proxy_LDADD = $(UNIT_LINK) $(PROXY_LINK)
tests_unit_test_proxy_SOURCES = \
	tests/unit/proxy/entry_test.c \
	tests/unit/proxy/freshness_test.c \
	tests/unit/proxy/outbox_test.c
