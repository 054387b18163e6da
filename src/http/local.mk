HTTP_LINK = libhttp.a $(LLHTTP_LINK) $(HTTP_LIBS) $(LIBURING_LIBS) $(CRYPTO_LIBS) $(CONFIG_LINK)

noinst_LIBRARIES += libhttp.a
libhttp_a_SOURCES = \
	src/http/acceptor.c src/http/acceptor.h \
	src/http/address.c src/http/address.h \
	src/http/batch.c src/http/batch.h \
	src/http/cache_control.c src/http/cache_control.h \
	src/http/calls.c src/http/calls.h \
	src/http/certificate.c src/http/certificate.h \
	src/http/conditions.c src/http/conditions.h \
	src/http/connection.c src/http/connection.h \
	src/http/date.c src/http/date.h \
	src/http/deadlines.c src/http/deadlines.h \
	src/http/dictionary.c src/http/dictionary.h \
	src/http/endpoint.c src/http/endpoint.h \
	src/http/exchange.c src/http/exchange.h \
	src/http/forwarded.c src/http/forwarded.h \
	src/http/group.h \
	src/http/headers.c src/http/headers.h \
	src/http/http1.c src/http/http1.h \
	src/http/http1_parser.c src/http/http1_parser.h \
	src/http/http2.c src/http/http2.h \
	src/http/http2_receive.c \
	src/http/http2_send.c \
	src/http/http2_session.h \
	src/http/listeners.c src/http/listeners.h \
	src/http/number.h \
	src/http/queue.c src/http/queue.h \
	src/http/range.c src/http/range.h \
	src/http/request.c src/http/request.h \
	src/http/server.c src/http/server.h \
	src/http/server_state.h \
	src/http/settings.c src/http/settings.h \
	src/http/status.c src/http/status.h \
	src/http/tls.c src/http/tls.h \
	src/http/tls_session.c src/http/tls_session.h \
	src/http/wire.c src/http/wire.h

# Without a system library, llhttp's sources are compiled where they lie, under their own warnings.
if LLHTTP_FROM_SOURCES
LLHTTP_LINK =
LLHTTP_OBJECTS = llhttp-llhttp.o llhttp-api.o llhttp-http.o
libhttp_a_LIBADD = $(LLHTTP_OBJECTS)
CLEANFILES += $(LLHTTP_OBJECTS)
$(LLHTTP_OBJECTS): Makefile
	$(AM_V_CC)$(CC) $(LLHTTP_CFLAGS) $(CPPFLAGS) $(CFLAGS) -w -c -o $@ \
		$(LLHTTP_SOURCES)/$(@:llhttp-%.o=%.c)
else
LLHTTP_LINK = $(LLHTTP_LIBS)
endif

check_PROGRAMS += tests/unit/test-http
tests_unit_test_http_LDADD = $(UNIT_LINK) $(HTTP_LINK)
tests_unit_test_http_SOURCES = \
	tests/unit/http/batch_test.c \
	tests/unit/http/cache_control_test.c \
	tests/unit/http/calls_test.c \
	tests/unit/http/conditions_test.c \
	tests/unit/http/date_test.c \
	tests/unit/http/exchange_test.c \
	tests/unit/http/forwarded_test.c \
	tests/unit/http/headers_test.c \
	tests/unit/http/http1_test.c \
	tests/unit/http/http2_test.c \
	tests/unit/http/listeners_test.c \
	tests/unit/http/range_test.c \
	tests/unit/http/rig.c tests/unit/http/rig.h \
	tests/unit/http/server_test.c
