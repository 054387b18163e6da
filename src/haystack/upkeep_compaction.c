/* When a volume is compacted. compaction.c has how. */
#include "haystack/upkeep_state.h"

#include "base/log.h"

enum { COMPACTION_RETRY_MS = 60000 };

bool upkeep_compact(struct haystack *haystack, struct holding *holding,
                    enum volume_unreadable unreadable, struct error *error)
{
    if (volume_figures(holding->volume).garbage_bytes == 0) {
        return true;
    }
    if (!volume_compact(holding->volume, unreadable, &haystack->is_stopping, error)) {
        return false;
    }
    /* If this fails, the volume only counts as fuller than it is. */
    struct error unused;
    directory_set_size(haystack->directory, holding->id, volume_figures(holding->volume).bytes,
                       &unused);
    return true;
}

void upkeep_compact_wasteful(struct upkeep *upkeep)
{
    struct haystack *haystack = upkeep->haystack;
    bool has_failed = false;
    struct holding *holding = NULL;
    for (size_t i = 0; (holding = upkeep_holding_at(haystack, i)) != NULL; i++) {
        struct volume_figures figures = volume_figures(holding->volume);
        struct error error;
        if ((double)figures.garbage_bytes >
                haystack->settings->compact_at * (double)figures.bytes &&
            !upkeep_compact(haystack, holding, VOLUME_KEEP_UNREADABLE, &error) &&
            error.code != ERROR_BUSY) {
            log_warning("%s", error.message);
            has_failed = true;
        }
    }
    upkeep_rest(upkeep, has_failed ? COMPACTION_RETRY_MS : 0);
}
