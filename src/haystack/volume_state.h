/* What volume.c and compaction.c share. */
#pragma once

#include "haystack/volume.h"
#include "haystack/volume_file.h"

#include <pthread.h>

/* The locks are taken in this order. */
struct volume {
    pthread_mutex_t compacting;
    pthread_mutex_t appending;
    /* Shared for the length of a read, and exclusive to change the index or swap the file. */
    pthread_rwlock_t reading;
    struct volume_file file;
    bool is_unsafe; /* a crash might undo later appends, so there are none until it is mended */
    bool has_unread_key; /* under `compacting`: `unread_key` stopped the last compaction */
    uint32_t unread_key;
    uint32_t id;
    char *path;
    char *index_path;
    char *draft_path; /* of a file that is still being made */
    char *draft_index_path;
};

/* Enters a written needle in both indexes, and marks those that it displaces. */
void volume_enter(struct volume_file *file, struct needle_place place, pthread_rwlock_t *readers);

/* Removes the files that are still being made. */
void volume_drop_drafts(const struct volume *volume);
