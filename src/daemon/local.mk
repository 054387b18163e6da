bin_PROGRAMS += photocached
photocached_LDADD = $(HAYSTACK_LINK) $(ADMIN_LINK) $(SYSTEMD_LIBS) $(JEMALLOC_LIBS)
photocached_SOURCES = \
	src/daemon/allocator.c \
	src/daemon/checks.c src/daemon/checks.h \
	src/daemon/flags.c src/daemon/flags.h \
	src/daemon/lane.c src/daemon/lane.h \
	src/daemon/listening.c src/daemon/listening.h \
	src/daemon/log_file.c src/daemon/log_file.h \
	src/daemon/log_line.c src/daemon/log_line.h \
	src/daemon/main.c \
	src/daemon/manager.c src/daemon/manager.h \
	src/daemon/node.c src/daemon/node.h \
	src/daemon/paths.c src/daemon/paths.h \
	src/daemon/privileges.c src/daemon/privileges.h \
	src/daemon/records.c src/daemon/records.h \
	src/daemon/store_public.c src/daemon/store_public.h \
	src/daemon/store_role.c src/daemon/store_role.h
