ANALYSIS_LINK = libanalysis.a $(ADMISSION_LINK) $(CACHE_LINK) $(URL_LINK) $(COMPRESSION_LIBS)

noinst_LIBRARIES += libanalysis.a
libanalysis_a_SOURCES = \
	src/analysis/array.c src/analysis/array.h \
	src/analysis/events/events.c src/analysis/events/events.h \
	src/analysis/events/layer.h \
	src/analysis/events/report.c \
	src/analysis/exact/arc.c \
	src/analysis/exact/exact.c src/analysis/exact/exact.h \
	src/analysis/exact/lirs.c \
	src/analysis/exact/policies.h \
	src/analysis/exact/ranked.c \
	src/analysis/exact/segmented.c \
	src/analysis/numbering.c src/analysis/numbering.h \
	src/analysis/plan/cost.c src/analysis/plan/cost.h \
	src/analysis/plan/demand.c src/analysis/plan/demand.h \
	src/analysis/plan/evaluation.c src/analysis/plan/evaluation.h \
	src/analysis/plan/plan.c src/analysis/plan/plan.h \
	src/analysis/progress.c src/analysis/progress.h \
	src/analysis/quantiles.c src/analysis/quantiles.h \
	src/analysis/simulation.c src/analysis/simulation.h \
	src/analysis/subject.c src/analysis/subject.h \
	src/analysis/trace/access_log.c src/analysis/trace/access_log.h \
	src/analysis/trace/builder.c src/analysis/trace/builder.h \
	src/analysis/trace/csv.c src/analysis/trace/csv.h \
	src/analysis/trace/lines.c src/analysis/trace/lines.h \
	src/analysis/trace/record.c src/analysis/trace/record.h \
	src/analysis/trace/source.c src/analysis/trace/source.h \
	src/analysis/trace/trace.c src/analysis/trace/trace.h \
	src/analysis/trace/values.c src/analysis/trace/values.h \
	src/analysis/url_list.c src/analysis/url_list.h \
	src/analysis/what_if.c src/analysis/what_if.h

check_PROGRAMS += tests/unit/test-analysis
tests_unit_test_analysis_LDADD = $(UNIT_LINK) $(ANALYSIS_LINK)
tests_unit_test_analysis_SOURCES = \
	tests/unit/analysis/exact_test.c \
	tests/unit/analysis/fixture.c tests/unit/analysis/fixture.h \
	tests/unit/analysis/plan_test.c \
	tests/unit/analysis/progress_test.c \
	tests/unit/analysis/trace_test.c \
	tests/unit/analysis/url_list_test.c \
	tests/unit/analysis/values_test.c \
	tests/unit/analysis/what_if_test.c
