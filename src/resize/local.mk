RESIZE_LINK = libresize.a $(PHOTO_LINK)

noinst_LIBRARIES += libresize.a
libresize_a_SOURCES = \
	src/resize/exchange.c src/resize/exchange.h \
	src/resize/pool.c src/resize/pool.h \
	src/resize/process.c src/resize/process.h \
	src/resize/protocol.h \
	src/resize/setup.c src/resize/setup.h

# The only program that links libvips.
pkglibexec_PROGRAMS += photocached-resizer
photocached_resizer_LDADD = $(RESIZE_LINK) $(VIPS_LIBS)
photocached_resizer_SOURCES = \
	src/resize/resizer/allocator.h \
	src/resize/resizer/decorate.c src/resize/resizer/decorate.h \
	src/resize/resizer/encode.c src/resize/resizer/encode.h \
	src/resize/resizer/image.c src/resize/resizer/image.h \
	src/resize/resizer/jpeg.c src/resize/resizer/jpeg.h \
	src/resize/resizer/main.c \
	src/resize/resizer/make.c src/resize/resizer/make.h \
	src/resize/resizer/reduce.c src/resize/resizer/reduce.h \
	src/resize/resizer/render.c src/resize/resizer/render.h \
	src/resize/resizer/sandbox.c src/resize/resizer/sandbox.h \
	src/resize/resizer/sanitizers.h \
	src/resize/resizer/source.c src/resize/resizer/source.h \
	src/resize/resizer/srgb.c src/resize/resizer/srgb.h \
	src/resize/resizer/survey.c src/resize/resizer/survey.h \
	src/resize/resizer/tiff_samples.c src/resize/resizer/tiff_samples.h \
	src/resize/resizer/webp_frames.c src/resize/resizer/webp_frames.h \
	src/resize/resizer/work.h

check_PROGRAMS += tests/unit/test-resize
tests_unit_test_resize_LDADD = $(UNIT_LINK) $(RESIZE_LINK) $(VIPS_LIBS)
tests_unit_test_resize_SOURCES = \
	src/resize/resizer/sandbox.c \
	tests/unit/resize/pool_test.c \
	tests/unit/resize/sandbox_test.c

# The pool looks for the resizer beside the running program.
EXTRA_tests_unit_test_resize_DEPENDENCIES = tests/unit/photocached-resizer
CLEANFILES += tests/unit/photocached-resizer
tests/unit/photocached-resizer: photocached-resizer$(EXEEXT)
	$(AM_V_GEN)$(MKDIR_P) tests/unit && ln -sf ../../photocached-resizer $@

EXTRA_PROGRAMS += tests/bench/vips-loop
BENCH_TOOLS += tests/bench/vips-loop
tests_bench_vips_loop_LDADD = $(VIPS_LIBS)
tests_bench_vips_loop_SOURCES = tests/bench/vips_loop.c
