AC_INIT([photocached], [0.1.0])
AC_CONFIG_SRCDIR([src/base/error.h])
AC_CONFIG_AUX_DIR([build-aux])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB
AC_SYS_LARGEFILE
PKG_PROG_PKG_CONFIG
AC_CONFIG_HEADERS([build-settings.h])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
WARNING_CFLAGS="-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wformat=2 -Wvla"
AS_IF([test "$enable_werror" = yes], [WARNING_CFLAGS="$WARNING_CFLAGS -Werror"])
AC_SUBST([WARNING_CFLAGS])

PKG_CHECK_MODULES([BASE], [libevent_core >= 2.1 libxxhash >= 0.8])
PKG_CHECK_MODULES([INIH], [inih])
PKG_CHECK_MODULES([JSON], [jansson])
PKG_CHECK_MODULES([CRYPTO], [libcrypto >= 3.0])
PKG_CHECK_MODULES([HTTP], [libssl >= 3.0 libnghttp2])
PKG_CHECK_MODULES([CURL], [libcurl >= 7.85])
PKG_CHECK_MODULES([VIPS], [vips >= 8.14 libjpeg libseccomp])
PKG_CHECK_MODULES([COMPRESSION], [zlib libzstd])
PKG_CHECK_MODULES([SQLITE], [sqlite3 >= 3.35])
PKG_CHECK_MODULES([POSTGRES], [libpq])

AC_ARG_WITH([systemd], [AS_HELP_STRING([--without-systemd],
    [build without readiness, the watchdog and socket activation])])
AS_IF([test "$with_systemd" != no], [
    PKG_CHECK_MODULES([SYSTEMD], [libsystemd],
        [AC_DEFINE([HAVE_SYSTEMD], [1], [Whether libsystemd is there.])],
        [AS_IF([test "$with_systemd" = yes], [AC_MSG_ERROR([libsystemd is missing])])])
])

AC_ARG_WITH([liburing], [AS_HELP_STRING([--without-liburing], [build without io_uring])])
AS_IF([test "$with_liburing" != no], [
    PKG_CHECK_MODULES([LIBURING], [liburing >= 2.1],
        [AC_DEFINE([HAVE_LIBURING], [1], [Whether liburing is there.])],
        [AS_IF([test "$with_liburing" = yes], [AC_MSG_ERROR([liburing is missing])])])
])

dnl A sanitizer brings its own allocator.
AC_ARG_WITH([jemalloc], [AS_HELP_STRING([--without-jemalloc], [use the C library's allocator])])
AS_CASE([$CFLAGS], [*-fsanitize=*], [with_jemalloc=no])
AS_IF([test "$with_jemalloc" != no], [
    PKG_CHECK_MODULES([JEMALLOC], [jemalloc], [AC_DEFINE([HAVE_JEMALLOC], [1], [jemalloc is used.])],
        [AS_IF([test "$with_jemalloc" = yes], [AC_MSG_ERROR([jemalloc is missing])])])
])

dnl On x86, xxHash may choose its vector unit at run time.
saved_LIBS=$LIBS
LIBS="$BASE_LIBS $LIBS"
AC_CHECK_HEADER([xxh_x86dispatch.h], [AC_CHECK_FUNCS([XXH3_64bits_withSeed_dispatch])])
LIBS=$saved_LIBS

dnl llhttp: the system's library, or else the sources that Debian's node-llhttp installs.
PKG_CHECK_MODULES([LLHTTP], [libllhttp], [llhttp_from=library], [llhttp_from=sources])
AC_ARG_VAR([LLHTTP_SOURCES], [folder of llhttp.c, api.c and http.c, if there is no libllhttp])
AC_ARG_VAR([LLHTTP_HEADERS], [folder of llhttp.h, if there is no libllhttp])
AS_IF([test "$llhttp_from" = sources], [
    : "${LLHTTP_SOURCES:=/usr/share/llhttp}"
    : "${LLHTTP_HEADERS:=/usr/share/include/llhttp}"
    AS_IF([test ! -f "$LLHTTP_SOURCES/llhttp.c" || test ! -f "$LLHTTP_HEADERS/llhttp.h"],
          [AC_MSG_ERROR([llhttp is missing: install libllhttp-dev, llhttp-devel or node-llhttp])])
    LLHTTP_CFLAGS="-isystem $LLHTTP_HEADERS -DLLHTTP_STRICT_MODE=1"
])
AM_CONDITIONAL([LLHTTP_FROM_SOURCES], [test "$llhttp_from" = sources])

dnl Only the tests need these two.
PKG_CHECK_MODULES([CHECK], [check >= 0.15], [], [AC_MSG_WARN([no Check: make check will not work])])
AC_ARG_VAR([PYTHON], [Python 3 with pytest, for the tests and benchmarks])
AS_IF([test -z "$PYTHON"], [
    PYTHON=python3
    AS_IF([/usr/bin/python3 -c 'import pytest' 2>/dev/null], [PYTHON=/usr/bin/python3])
])

dnl Warnings in other people's headers are not ours to fix.
m4_foreach_w([library], [BASE INIH JSON CRYPTO HTTP CURL VIPS COMPRESSION SQLITE POSTGRES CHECK], [
    library[]_CFLAGS=$(echo " $library[]_CFLAGS" | sed 's/ -I/ -isystem /g')])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
