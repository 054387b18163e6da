#include "base/file.h"
#include "config/config.h"
#include "unit/support/unit.h"

#include <stdio.h>

static struct config *config;
static struct error error;

static bool try_read(struct text bytes)
{
    config_destroy(&config);
    config = config_create();
    return config_read_bytes(config, "/etc/pc/a.ini", bytes, &error) &&
           config_check(config, &error);
}

static void read_ini(const char *ini)
{
    ASSERT_QUIETLY(try_read(text_of(ini)), "%s: %s", ini, error.message);
}

static void assert_refused(const char *ini, const char *words)
{
    ck_assert_msg(!try_read(text_of(ini)), "accepted: %s", ini);
    ASSERT_ERROR(error, ERROR_INVALID, words);
}

static const char clean[] = "[server]\nrole = edge\nlisten = a:1 b:2\n[cache]\ndir = /etc/pc/c\n"
                            "size = 10G\n[pictures]\nkeep_copyright = yes\n"
                            "[upstream origin]\nservers = http://a http://b\n";

static void assert_like_clean(struct text bytes)
{
    struct buffer expected = buffer_with_limit(1 << 16);
    struct buffer actual = buffer_with_limit(1 << 16);
    read_ini(clean);
    config_print(config, &expected);
    ASSERT_OK(try_read(bytes), error);
    config_print(config, &actual);
    ck_assert_msg(text_equal(buffer_text(&actual), buffer_text(&expected)), "%s", bytes.data);
    buffer_release(&actual);
    buffer_release(&expected);
}

TEST(files_as_people_save_them_equal_a_clean_one)
{
    assert_like_clean(
        TEXT("\ufeff[SERVER] ; who\r\n  Role = EDGE\r\n\tLISTEN=\"a:1, b:2\"  # two\r\n"
             "[ Cache ]\r\n  dir = './c';here\r\n  size : 10 GB#big\r\n\r\n"
             "[pictures]\r\nKeep-Copyright = TRUE\r\n[Upstream  \"Origin\"]\r\n"
             "servers = \"http://a\", 'http://b' ;both"));
    assert_like_clean(
        TEXT("# [http]\r[upstream.origin]\r[server]\rrole\u00a0=\u00a0edge\u00a0\r"
             "[cache]\rsize = \"10GiB\";\rdir = c # don't\r[server]\rlisten = a:1,b:2,\r"
             "\ufeff[pictures]\rkeep_copyright = on\r[upstream:origin]\r"
             "servers = http://a\thttp://b\r"));

    char wide[2 * sizeof clean] = "\xff\xfe";
    for (size_t i = 0; i < strlen(clean); i++) {
        wide[2 + 2 * i] = clean[i];
    }
    assert_like_clean((struct text){wide, sizeof wide});
}

TEST(a_long_line_stays_one_line)
{
    struct buffer ini = buffer_with_limit(1 << 16);
    buffer_printf(&ini, "[upstream a]\n; %400s servers = lost\nservers =", "");
    for (int i = 0; i < 500; i++) {
        buffer_printf(&ini, " http://10.0.0.1:%d", i);
    }
    read_ini(buffer_string(&ini));
    ck_assert_uint_eq(config->upstreams[0].servers.count, 500);
    ck_assert_str_eq(config->upstreams[0].servers.items[499], "http://10.0.0.1:499");
    buffer_release(&ini);
}

TEST(comment_marks_inside_values_are_never_misread)
{
    static const char *const tokens[][2] = {
        {"a#b;c", "a#b;c"},
        {"a;b ;c", "a;b"},
        {"abc#", "abc#"},
        {"\"a ; b\" ; c", "a ; b"},
        {"'#a \"b\"'", "#a \"b\""},
        {"#ffffff ; white", "#ffffff"},
        {"it's # mine", "it's"},
        {"a=b:c==", "a=b:c=="},
        {"\" a \"", " a "},
        {"#secret", NULL},
        {"abc; note", NULL},
        {"abc# note", NULL},
        {"\"open", NULL},
        {"\"a\" b", NULL},
        {"\u201csecret\u201d", NULL},
        {"# none yet", NULL},
        {"\"\"", NULL},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(tokens); i++) {
        char ini[128];
        snprintf(ini, sizeof ini, "[admin]\ntoken = %s\n", tokens[i][0]);
        if (tokens[i][1] != NULL) {
            read_ini(ini);
            ck_assert_str_eq(config->admin.token, tokens[i][1]);
        } else {
            assert_refused(ini, "a.ini:2: [admin] token: ");
            ck_assert_ptr_null(strstr(error.message, tokens[i][0]));
        }
    }
    assert_refused("[cache]\ndir = /var/cache;\n", "could start a comment");
    assert_refused("[signing]\nkeys = \"a b\"\n", "one secret or several");
}

TEST(an_error_names_file_line_key_and_what_is_allowed)
{
    static const char *const cases[][2] = {
        {"\n[cache]\n\nsize = 10",
         "/etc/pc/a.ini:4: [cache] size: \"10\" is not allowed: give a size from"},
        {"[server]\nrole = egde", "role: \"egde\" is not allowed: give edge"},
        {"[server]\nthreads = 0", "give a whole number from 1 to 256, or auto"},
        {"[server]\nthreads =", "threads: the value is missing"},
        {"[server]\ndrain_timeout = 30", "\"30\" is not a duration"},
        {"[server]\nname = a b", "a.ini:2: [server] name: \"a b\" is not allowed"},
        {"[pictures]\nlenient = maybe", "give yes or no"},
        {"[cache]\nmemroy = 1G", "memroy: no such key; did you mean \"memory\"?"},
        {"[cache]\ndirectory = /a", "did you mean \"dir\"?"},
        {"[cache]\nzzzzzz = 1", "the keys are dir, "},
        {"[server]\nmemory = 1G", "it belongs in [cache]"},
        {"[cahce]", "a.ini:1: there is no section [cahce]; did you mean [cache]?"},
        {"[cache big]", "[cache] takes no name"},
        {"[upstream]", "[upstream NAME] needs a name"},
        {"[upstream a/b]", "needs a name"},
        {"[upstream a_name_that_is_so_long_that_inih_would_cut_it_short]", "too long"},
        {"\n[upstream empty]", "a.ini:2: [upstream empty] servers: the value is missing"},
        {"[cache\n", "lacks its ']'"},
        {"[cache] size = 1G", "alone on its line"},
        {"size = 1G", "a.ini:1: size stands before any heading"},
        {"[cache]\nsize = 1G\nSIZE = 2G", "a.ini:3: [cache] SIZE: already set on line 2"},
        {"[cache]\nsize 1G", "a.ini:2: expected \"key = value\""},
        {"[upstream a]\nservers = http://a\n  http://b", "a.ini:3: expected"},
        {"[upstream a]\nservers = /my photos", "\"./my photos\""},
        {"[upstream a]\nservers = /a\nkind = cache", "a.ini:3: [upstream a] kind: a folder"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_refused(cases[i][0], cases[i][1]);
    }
    ck_assert(!try_read(TEXT("[cache]\ndir = a\0b\n")));
    ASSERT_ERROR(error, ERROR_INVALID, "a.ini:2: this is not text");
}

TEST(relative_paths_start_at_the_file)
{
    read_ini(
        "[upstream a]\nservers = \"./my photos\"\n[pictures]\nwatermarks = \"a b.png\" /c.png\n"
        "[log]\naccess = ../access.log\n");
    ck_assert_str_eq(config->upstreams[0].servers.items[0], "/etc/pc/my photos");
    ck_assert_str_eq(config->pictures.watermarks.items[0], "/etc/pc/a b.png");
    ck_assert_str_eq(config->pictures.watermarks.items[1], "/c.png");
    ck_assert_str_eq(config->log.access, "/etc/pc/../access.log");
    read_ini("[log]\naccess = No\n");
    ck_assert_str_eq(config->log.access, "off");
}

TEST(secrets_can_come_from_files)
{
    struct text ini = TEXT("[admin]\ntoken_file = token\n[signing]\nkeys_file = keys\n");
    ASSERT_OK(file_replace(unit_scratch_path("a.ini"), ini, &error), error);
    ASSERT_OK(file_replace(unit_scratch_path("token"), TEXT("\ufeff#a ;b\r\n"), &error), error);
    ASSERT_OK(file_replace(unit_scratch_path("keys"), TEXT("k 1\r\n\r\nk2\n"), &error), error);
    config = config_create();
    ASSERT_OK(config_read_file(config, unit_scratch_path("a.ini"), &error), error);
    ck_assert_str_eq(config->admin.token, "#a ;b");
    ck_assert_uint_eq(config->signing.keys.count, 2);
    ck_assert_str_eq(config->signing.keys.items[0], "k 1");

    ASSERT_OK(file_replace(unit_scratch_path("token"), TEXT("\n"), &error), error);
    ck_assert(!config_read_file(config, unit_scratch_path("a.ini"), &error));
    ASSERT_ERROR(error, ERROR_INVALID, "token: the file is empty");
}
