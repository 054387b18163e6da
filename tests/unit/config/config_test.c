#include "config/config.h"
#include "unit/support/unit.h"

static struct error error;

static struct config *from(struct text ini)
{
    struct config *config = config_create();
    ASSERT_OK(config_read_bytes(config, "a.ini", ini, &error), error);
    ASSERT_OK(config_check(config, &error), error);
    return config;
}

TEST(an_upstreams_kind_follows_from_role_and_servers)
{
    struct config *edge =
        from(TEXT("[server]\nrole = edge\n[upstream a]\nservers = http://a\n"
                  "[upstream b]\nservers = s3://b\n[upstream c]\nservers = /c\n"));
    ck_assert_str_eq(edge->upstreams[0].kind, "cache");
    ck_assert_str_eq(edge->upstreams[1].kind, "backend");
    ck_assert_str_eq(edge->upstreams[2].kind, "backend");
    struct config *origin = from(TEXT("[upstream a]\nservers = http://a\n"));
    ck_assert_str_eq(origin->upstreams[0].kind, "backend");
    config_destroy(&origin);
    config_destroy(&edge);
}

TEST(other_modules_can_blame_a_line)
{
    struct config *config =
        from(TEXT("[upstream a]\nservers = /a\n[upstream b]\n\nservers = /b\n"));
    config_refuse(config, &config->upstreams[1].servers, &error, "no %s", "good");
    ck_assert_str_eq(error.message, "a.ini:5: [upstream b] servers: no good");
    config_refuse(config, &config->upstreams[1].mode, &error, "no good");
    ck_assert_str_eq(error.message, "a.ini:3: [upstream b] mode: no good");
    config_refuse(config, &config->cache.size, &error, "no good");
    ck_assert_str_eq(error.message, "[cache] size: no good");
    ck_assert(config_is_given(config, &config->upstreams[0].servers));
    ck_assert(!config_is_given(config, &config->upstreams[0].kind));
    config_destroy(&config);
}

TEST(only_real_changes_to_restart_settings_are_listed)
{
    struct config *old = from(TEXT("[cache]\nsize = 1024M\n[upstream a]\nservers = /a\n"));
    struct config *new = from(TEXT("[cache]\nsize = 1G\nmemory = 1G\n[log]\nlevel = debug\n"
                                   "[server]\nthreads = 3\n[upstream b]\nservers = /b\n"));
    char storage[128];
    struct buffer names = BUFFER_OVER(storage);
    ck_assert_uint_eq(config_keep_running_values(new, old, &names), 2);
    ck_assert_str_eq(buffer_string(&names), "server.threads, cache.memory");
    config_destroy(&new);
    config_destroy(&old);
}

TEST(restart_settings_of_every_type_keep_their_running_values)
{
    struct config *running =
        from(TEXT("[server]\nrole = edge\nlisten = a:1 b:2\n[store]\ndatabase = hush\n"
                  "[cache]\ndir = /a\nsize = 2G\ndirect_io = yes\npinned_share = 0.1\n"));
    struct config *config = config_create();
    struct text ini = TEXT("[server]\nthreads = 3\nuser = me\ndrain_timeout = 1s\n"
                           "[cache]\ndevices = /b\n[upstream a]\nservers = http://a\n");
    ASSERT_OK(config_read_bytes(config, "a.ini", ini, &error), error);
    char storage[256];
    struct buffer names = BUFFER_OVER(storage);
    ck_assert_uint_eq(config_keep_running_values(config, running, &names), 10);
    ck_assert_uint_eq(config_keep_running_values(config, running, &names), 0);
    config_destroy(&running);

    ASSERT_OK(config_check(config, &error), error);
    ck_assert_str_eq(config->server.listen.items[1], "b:2");
    ck_assert_str_eq(config->store.database, "hush");
    ck_assert_ptr_null(config->server.user);
    ck_assert_int_eq(config->server.drain_timeout, 1000);
    ck_assert(text_ends_with(text_of(config->server.name), TEXT(":1")));
    ck_assert_str_eq(config->upstreams[0].kind, "cache");
    config_destroy(&config);
}

TEST(the_printed_configuration_has_no_secrets_and_reads_back)
{
    struct config *config =
        from(TEXT("[admin]\ntoken = hush\n[signing]\nkeys = hush hush2\n[cache]\ndir = \"/a ;b\"\n"
                  "[upstream a]\nservers = https://me:hush@a/b\n[preset p]\nbg = #fff\n"));
    struct buffer printed = buffer_with_limit(1 << 16);
    config_print(config, &printed);
    ck_assert_ptr_null(strstr(buffer_string(&printed), "hush"));
    ck_assert_ptr_nonnull(strstr(buffer_string(&printed), "; token is set, and hidden\n"));

    struct config *again = from(buffer_text(&printed));
    ck_assert_str_eq(again->cache.dir, "/a ;b");
    ck_assert_str_eq(again->presets[0].parameters.items[0].value, "#fff");
    struct buffer names = buffer_with_limit(1024);
    ck_assert_uint_eq(config_keep_running_values(again, config, &names), 0);
    buffer_release(&printed);
    config_destroy(&again);
    config_destroy(&config);
}
