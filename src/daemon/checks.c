#include "daemon/checks.h"

#include "admin/admin.h"
#include "cache/cache.h"
#include "daemon/listening.h"
#include "daemon/privileges.h"
#include "daemon/store_role.h"
#include "resize/pool.h"

static bool check_http(const struct config *config, struct error *error)
{
    struct http_settings settings;
    if (!listening_check_config(config, error) || !http_settings_read(&settings, config, error)) {
        return false;
    }
    if (config->tls.listen.count == 0) {
        return true;
    }
    struct http_tls *tls = http_tls_create(&config->tls, NULL, error);
    bool is_good = tls != NULL;
    http_tls_release(&tls);
    return is_good || config_blame(config, &config->tls.certificates, error);
}

bool checks_pass(const struct config *config, struct error *error)
{
    return store_role_check_config(config, error) && check_http(config, error) &&
           admin_check_config(config, error) && privileges_check_config(config, error) &&
           cache_check(&config->cache, error) && proxy_settings_check(config, error) &&
           resize_check_config(config, error);
}
