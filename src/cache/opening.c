#include "cache/opening.h"

#include "base/log.h"
#include "cache/journal.h"
#include "cache/salvage.h"

#include <inttypes.h>
#include <sys/param.h>

enum {
    /* An index that cannot fill the flash with objects of this size deserves a warning. */
    SMALL_PHOTO = 32 << 10,
    /* Blocks this many times too large waste flash, and too small they waste writes. */
    UNSUITABLE_FACTOR = 4,
    /* Rewriting more than this would hold up the start, so it is not done by choice. */
    QUICK_REWRITE = 1 << 30,
};

/* What is on the disk, and what it is to become. */
struct survey {
    struct label found; /* with no blocks if the store starts anew */
    struct geometry geometry;
    bool salvages; /* it starts anew with the best objects of the old one */
};

static struct disk *open_disk(const struct config_cache *config, struct error *error)
{
    enum disk_mode mode = config->direct_io ? DISK_DIRECT : DISK_BUFFERED;
    return config->devices.count > 0
               ? disk_open(config->devices.items, config->devices.count, mode, error)
               : disk_open_folder(config->dir, mode, error);
}

/* Whether a resized store is better off with the blocks of a new one, and loses nothing by it. */
static bool deserves_rewrite(struct disk *disk, const struct config_cache *config,
                             const struct label *found, const struct geometry *kept,
                             const struct geometry *fresh)
{
    bool unsuitable = MAX(kept->block_size, fresh->block_size) >=
                      MIN(kept->block_size, fresh->block_size) * UNSUITABLE_FACTOR;
    uint64_t bytes = MIN(found->block_count, kept->block_count) * kept->block_size;
    return found->block_count != kept->block_count && unsuitable && bytes <= QUICK_REWRITE &&
           salvage_has_room(disk, config, bytes);
}

/* Decides between the store that is there and a new one. */
static bool examine(struct disk *disk, const struct config_cache *config, struct survey *survey,
                    struct error *error)
{
    if (!geometry_derive(&survey->geometry, config, disk->parts, 0, error)) {
        return false;
    }
    struct label found;
    struct geometry kept;
    switch (label_read(disk, &found, error)) {
    case LABEL_FOUND:
        survey->salvages = !geometry_derive(&kept, config, disk->parts, found.block_size, error) ||
                           deserves_rewrite(disk, config, &found, &kept, &survey->geometry);
        if (survey->salvages) {
            /* Pins name objects by hashes with this seed. */
            survey->found.seed = found.seed;
        } else {
            survey->found = found;
            survey->geometry = kept;
        }
        break;
    case LABEL_BLANK:
        break;
    case LABEL_UNUSABLE:
        log_warning("the cache starts empty: %s", error->message);
        break;
    case LABEL_FOREIGN:
        if (!config->overwrite) {
            struct error cause = *error;
            return error_set(error, cause.code, "%s; set cache.overwrite = yes to erase it",
                             cause.message);
        }
        log_warning("%s, and is erased as cache.overwrite allows", error->message);
        break;
    case LABEL_UNREADABLE:
        return false;
    }
    return true;
}

/* A lack of space is no reason not to serve, but a device that is too small is a mistake. */
static bool resize_parts(struct flash *flash, bool shrinking, struct error *error)
{
    struct disk *disk = flash->stripe.disk;
    uint64_t size = stripe_part_size(&flash->stripe);
    for (unsigned part = 0; part < disk->parts; part++) {
        if ((disk->size(disk, part) > size) != shrinking || disk->resize(disk, part, size, error)) {
            continue;
        }
        if (error->code == ERROR_INVALID) {
            return false;
        }
        log_warning("%s; the store will take space as it fills, while there is any",
                    error->message);
    }
    return true;
}

static void describe(const struct flash *flash, const struct config_cache *config)
{
    const struct geometry *geometry = &flash->engine.geometry;
    log_info("flash store %s: %" PRIu64 " objects; %s on %s, %" PRIu32 " blocks of %" PRIu64 " KiB",
             flash->stripe.disk->name(flash->stripe.disk, 0), flash->engine.entries, config->policy,
             geometry->single_insertion ? "sipq" : "ripq", geometry->block_count,
             geometry->block_size >> 10);
    uint64_t wanted = geometry_capacity(geometry) / SMALL_PHOTO;
    if (geometry->entry_limit < wanted) {
        log_warning("cache.memory has room to index %" PRIu64 " objects; to fill cache.size with "
                    "photos of %d KiB, raise it to %" PRIu64 "M",
                    geometry->entry_limit, SMALL_PHOTO >> 10,
                    (((uint64_t)config->memory >> 20) * wanted) / geometry->entry_limit + 1);
    }
}

static bool load(struct flash *flash, const struct survey *survey, struct error *error)
{
    if (survey->salvages) {
        return salvage_run(flash, error);
    }
    struct recovery recovery = {.label = &survey->found};
    if (survey->found.block_count != 0 && !flash_recover(flash, &recovery, error)) {
        return false;
    }
    if (recovery.left_out > 0) {
        log_warning("cache.memory and cache.size have room to index %" PRIu64
                    " objects, so the %" PRIu64 " lowest-ranked are dropped",
                    flash->engine.geometry.entry_limit, recovery.left_out);
    }
    return true;
}

bool opening_run(struct cache *cache, const struct config_cache *config, struct disk *borrowed,
                 struct error *error)
{
    struct disk *own_disk = borrowed == NULL ? open_disk(config, error) : NULL;
    struct disk *disk = borrowed != NULL ? borrowed : own_disk;
    struct survey survey = {0};
    if (disk == NULL || !examine(disk, config, &survey, error)) {
        disk_close(&own_disk);
        return false;
    }
    struct flash *flash = flash_create(cache, disk, &survey.found, &survey.geometry);
    flash->own_disk = own_disk;
    if (!resize_parts(flash, false, error)) {
        return false;
    }
    struct error failure;
    if (!load(flash, &survey, &failure)) {
        log_warning("the cache starts empty, lest a purge be undone: %s", failure.message);
    }
    describe(flash, config);
    /* Unless the store has changed, the keeper writes the checkpoint while requests are served. */
    bool labelled = survey.found.block_count == survey.geometry.block_count ||
                    journal_checkpoint(flash, &failure);
    return !labelled || resize_parts(flash, true, error);
}
