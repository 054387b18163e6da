PHOTO_LINK = libphoto.a $(CONFIG_LINK)

noinst_LIBRARIES += libphoto.a
libphoto_a_SOURCES = \
	src/photo/address.c src/photo/address.h \
	src/photo/color.c src/photo/color.h src/photo/color_names.def \
	src/photo/container.c src/photo/container.h \
	src/photo/description.c src/photo/description.h \
	src/photo/fields.h \
	src/photo/format.c src/photo/format.h \
	src/photo/geometry.c src/photo/geometry.h \
	src/photo/kinds.c \
	src/photo/lengths.c \
	src/photo/negotiate.c src/photo/negotiate.h \
	src/photo/normalize.c \
	src/photo/output.c src/photo/output.h \
	src/photo/parameter.c src/photo/parameter.h \
	src/photo/parent.c src/photo/parent.h \
	src/photo/plan.c src/photo/plan.h \
	src/photo/settings.c src/photo/settings.h \
	src/photo/tiff.c src/photo/tiff.h \
	src/photo/turn.c \
	src/photo/value.c src/photo/value.h \
	src/photo/variant.h

check_PROGRAMS += tests/unit/test-photo
tests_unit_test_photo_LDADD = $(UNIT_LINK) $(PHOTO_LINK)
tests_unit_test_photo_SOURCES = \
	tests/unit/photo/container_test.c \
	tests/unit/photo/description_test.c \
	tests/unit/photo/negotiate_test.c \
	tests/unit/photo/parent_test.c \
	tests/unit/photo/plan_test.c \
	tests/unit/photo/settings_test.c \
	tests/unit/photo/support.c tests/unit/photo/support.h \
	tests/unit/photo/variant_test.c
